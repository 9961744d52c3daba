"""Files in and out: event files, importers and exporters."""
