from importlib.util import find_spec

# Numba has no wheel for some platforms, which then use CVODES alone.
collect_ignore_glob = [] if find_spec("numba") else ["*.py"]
