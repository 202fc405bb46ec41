"""A reader for each file format. Each gives a DataFrame indexed by the rows' places in the file.

What a frame cannot hold goes in its `attrs`: `decimal`, the file's decimal mark, and
`label_codes`, the number behind each value label of each column.
"""
