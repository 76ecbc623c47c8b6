"""Read users' tables as rows, columns and numbers, however they were saved.

A table has rows, and a row has *fields*. (A spreadsheet calls a field a cell, and so do the messages to users.
In the code, a cell is always a group of links that share radios.)
"""
