"""With this folder on PYTHONPATH, every Python process has the software GPU, and the stand-ins for RAPIDS."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[3]))

from tests import softgpu, standins

softgpu.install()
standins.offer()
