"""From a description to a problem in numbers, with everything checked before any work starts."""
