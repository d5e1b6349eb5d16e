"""The graph types, tables, input readers and back-end code that the stages share."""
