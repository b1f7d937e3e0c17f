"""Every experiment of Ortmann et al. (2020), doi:10.1016/j.epsr.2020.106717, run again."""
