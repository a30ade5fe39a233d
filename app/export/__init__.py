"""Files that go out: the report, figures, tables, and the lines that reproduce a result."""
