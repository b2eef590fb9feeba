"""Tests in a real browser. As a package, they stop their server as soon as the last has run."""
