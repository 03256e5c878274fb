"""The record of the whole sample's strata and clusters, by which a filter stays a domain."""
