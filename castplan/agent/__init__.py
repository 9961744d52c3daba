"""Follows the routes of one node, and has nftables forward by them."""
