//! Text that epm need not understand.
