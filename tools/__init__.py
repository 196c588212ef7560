"""Programs for working on mendwatch. They are not installed with it."""
