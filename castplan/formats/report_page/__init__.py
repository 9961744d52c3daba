"""The page of `castplan report`: one HTML file with no script, that loads nothing."""
