"""Runs inside a sandbox, as its first process, and serves the server over stdin and stdout.

The model's code runs in a child, the kernel. Linux lets no process of a namespace signal its
first one, so the driver outlives whatever the code does; when it ends, so does all the rest.
"""
