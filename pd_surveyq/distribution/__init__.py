"""Points on the domains' distribution functions, and their errors: what a method works on."""
