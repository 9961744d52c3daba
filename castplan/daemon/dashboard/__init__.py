"""The built-in dashboard: a static page, and the views and history that it polls."""
