"""The bench page, and the routes for rigs: a local server over one campaign folder."""
