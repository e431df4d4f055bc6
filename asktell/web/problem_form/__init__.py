"""The form that states a problem: to create a study, to confirm a table's draft, and to revise.

It is another way to write a problem file. `reading` turns its fields into a dict of that file's
shape, and `filling` is the inverse. Each row has a key, such as "variable-3", that begins the names
of its fields.
"""
