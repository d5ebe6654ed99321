"""Translation to and from the host libraries."""
