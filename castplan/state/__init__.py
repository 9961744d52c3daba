"""Data only: settings, flows, users, groups, the topology, trees and records."""
