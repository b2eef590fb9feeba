import pytest

import subpulse_widgets as sw
from tests.widgets.helpers import small_stack


@pytest.fixture
def explore():
    """`sw.explore`, by default on a small drifter, with every explorer closed afterwards."""
    made = []

    def make(*source, **options):
        made.append(sw.explore(*(source or [small_stack()]), **options))
        return made[-1]

    yield make
    for explorer in made:
        explorer.close()
