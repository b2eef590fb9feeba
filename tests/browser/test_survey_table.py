import pytest

from tests.batch.stacks import surveyed, write_drifters


def test_a_click_on_a_row_opens_it_in_the_explorer(lab, tmp_path):
    surveyed(write_drifters(tmp_path, 2)).to_csv(tmp_path / "survey.csv")
    lab.run(f"import pandas as pd; table = pd.read_csv({str(tmp_path / 'survey.csv')!r})")
    lab.show("view = sw.explore(table); explorer = view.listing; view")
    lab.page.locator(".sw td").get_by_text("01.npy", exact=True).click()
    lab.wait_for("view.opened == 1")
    lab.page.locator(".sw .lm-TabBar-tab").first.wait_for()
    assert lab.get("view.explorer.analysis.drift.p3") == pytest.approx(6, rel=0.03)
    lab.run("view.close()")
