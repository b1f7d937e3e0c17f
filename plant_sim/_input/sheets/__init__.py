"""Tables and numbers in CSV files, as spreadsheets save them."""
