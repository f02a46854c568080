"""What knows nothing of polytrees.

Read `_compile` first: every hot loop goes through it. `_runtime` holds the clock, the workers and
the progress display of one call.

`_rows` is the encoded table, `_statistics` sums up its codes and its numbers, and
`_posteriors` holds the answers of inference. `_files`, `_typing` and `_warn` serve every folder.
"""
