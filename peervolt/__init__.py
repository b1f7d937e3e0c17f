"""The operator's side. It is used through the `peervolt` command; every module is private."""
