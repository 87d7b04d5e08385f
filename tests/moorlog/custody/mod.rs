//! Custody, through the shipped binary.
