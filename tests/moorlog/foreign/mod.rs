//! Evidence from other systems, and notarising it.
