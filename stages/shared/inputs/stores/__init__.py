"""Workbooks and databases: stores of several tables, of which the key `table` names one."""
