"""Differential equations that change branch or jump, stated so that no change is stepped over.

Between two events the equations are smooth, because every branch is held in a mode. A mode stays
while its guards are at least 0, and changes where one of them crosses.
"""
