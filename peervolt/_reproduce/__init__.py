"""Every experiment of Ortmann et al. (2020), doi:10.1016/j.epsr.2020.106717, run again."""

from peervolt._reproduce.dummy_nodes import syslab_with_nodes
from peervolt._reproduce.publish import reproduce

__all__ = ["reproduce", "syslab_with_nodes"]
