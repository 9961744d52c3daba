"""What each router must do for each source, and an order of changes that loses no packet."""
