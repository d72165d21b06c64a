import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def real_data():
    """The folder of public farm data, which the repository does not hold."""
    folder = Path(os.environ.get("GUSTLINE_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "longyuan").is_dir():
        pytest.skip("the public data sets are absent; set GUSTLINE_DATA to their folder")
    return folder
