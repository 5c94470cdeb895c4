//! The way to the database: its address, its connections, and a deadline on every wait.

mod address;
mod connection;
mod pool;
mod server;

pub use address::Address;
pub use connection::{Db, Watch};
pub use pool::{Pool, Pooled};
pub use server::Server;
