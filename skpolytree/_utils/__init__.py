"""What knows nothing of polytrees.

Read `_compile` first: every hot loop goes through it. `_runtime` holds the clock, the workers and
the progress display of one call.
"""
