"""The one reader of tables, and the rules that adapt it to each vendor."""
