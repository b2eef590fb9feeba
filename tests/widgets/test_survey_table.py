import ipywidgets
import pytest

import subpulse_widgets as sw
from tests.batch.stacks import surveyed, write_drifters


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    return surveyed([*write_drifters(folder, 12)[::-1], folder / "<img src=x>.npy"])


@pytest.fixture
def view(table):
    widget = sw.explore(table)
    yield widget
    widget.close()


def files(view):
    return [cells[0] for cells in view.listing.rows.rows]


def test_a_row_opens_with_the_surveys_options_after_sorting_and_paging(view, table):
    view.listing.order.choose("p3")
    assert files(view)[:2] == ["00.npy", "01.npy"]
    view.listing.rows.pick(1)
    assert view.explorer.analysis.drift.p3 == table["p3"][10] == pytest.approx(6, rel=0.03)
    view.listing.next.click()
    view.listing.rows.pick(0)
    assert view.explorer.analysis.drift.p3 == pytest.approx(15, rel=0.03)
    assert view.explorer.state.width == 0.02


def test_searching_and_filtering_go_back_to_the_first_page(view):
    view.listing.next.click()
    view.listing.search.choose("03.NPY")
    assert files(view) == ["03.npy"]
    view.listing.result.choose("error")
    assert files(view) == []


def test_a_bad_row_shows_its_error_as_text_and_the_explorer_stays(view):
    view.listing.rows.pick(0)
    shown = view.explorer.analysis
    view.listing.result.choose("error")
    view.listing.rows.pick(0)
    assert "<img src=x>.npy" in view.listing.error
    assert "<img" not in view.listing.rows.value
    assert view.explorer.analysis is shown


def test_a_selection_of_the_table_opens_its_own_rows(table):
    before = set(ipywidgets.widgets.widget._instances)
    view = sw.explore(table[table["p3"] < 7.5].sort_values("p3", ascending=False))
    view.open_row(0)
    assert view.explorer.analysis.drift.p3 == pytest.approx(7, rel=0.03)
    view.close()
    assert set(ipywidgets.widgets.widget._instances) == before


def test_an_empty_table_shows_and_a_foreign_one_is_refused(table):
    view = sw.explore(table[:0])
    assert (files(view), view.listing.error) == ([], "")
    view.close()
    with pytest.raises(ValueError, match="not the table of a survey"):
        sw.explore(table[["path", "p3"]])
