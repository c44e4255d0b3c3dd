"""A problem's additions as arrays: the built-in ones, and what a user's ``extend`` leaves."""
