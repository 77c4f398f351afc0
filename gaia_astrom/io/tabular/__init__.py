"""Tables in any format, as frames of cells whose columns are yet to be interpreted."""
