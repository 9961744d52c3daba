"""Small connected dominating sets."""
