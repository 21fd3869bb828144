"""Documents and files in, instances out; plans in, tables and maps out."""
