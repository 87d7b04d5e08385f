//! Evidence from other systems. The core knows nothing of these formats.
