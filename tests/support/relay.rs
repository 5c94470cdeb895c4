//! The network between a replica and PostgreSQL: it can go silent, and lead to another server.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};

use super::Database;

/// One connection through the relay.
struct Link {
    client: TcpStream,
    server: UnixStream,
    is_silent: AtomicBool,
}

impl Link {
    fn close(&self) {
        self.client.shutdown(Shutdown::Both).ok();
        self.server.shutdown(Shutdown::Both).ok();
    }

    /// Copies bytes in one direction. A silent link passes on nothing, not even the end of the connection.
    fn pump(&self, mut from: impl Read, mut to: impl Write) {
        let mut buffer = [0; 1 << 14];
        loop {
            let count = from.read(&mut buffer).unwrap_or(0);
            if self.is_silent.load(Ordering::Relaxed) {
                return;
            }
            if count == 0 || to.write_all(&buffer[..count]).is_err() {
                self.close();
                return;
            }
        }
    }
}

#[derive(Default)]
struct State {
    /// The socket of the server that new connections lead to.
    target: PathBuf,
    links: Vec<Arc<Link>>,
    /// Whether new connections are silent from their start.
    silences_new: bool,
}

/// Links each new client to the current target, until the relay is dropped.
fn accept_clients(listener: TcpListener, state: Weak<Mutex<State>>) {
    for client in listener.incoming().flatten() {
        let Some(state) = state.upgrade() else { return };
        let mut state = state.lock().unwrap();
        let Ok(server) = UnixStream::connect(&state.target) else { continue };
        client.set_nodelay(true).ok();
        let link = Arc::new(Link { client, server, is_silent: state.silences_new.into() });

        // A link that no thread pumps is over. A silent link is kept all the same, so that it stays open.
        state.links.retain(|link| Arc::strong_count(link) > 1 || link.is_silent.load(Ordering::Relaxed));
        state.links.push(link.clone());

        let back = link.clone();
        std::thread::spawn(move || link.pump(&link.client, &link.server));
        std::thread::spawn(move || back.pump(&back.server, &back.client));
    }
}

pub struct Relay {
    pub port: u16,
    state: Arc<Mutex<State>>,
}

impl Relay {
    pub fn to(database: &Database) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self { port: listener.local_addr().unwrap().port(), state: Arc::default() };
        relay.lead_to(database);
        let state = Arc::downgrade(&relay.state);
        std::thread::spawn(move || accept_clients(listener, state));
        relay
    }

    /// The same database, reached through this relay.
    pub fn in_front_of(&self, database: &Database) -> Database {
        Database {
            server: database.server.clone(),
            url: format!("postgres://credrate@127.0.0.1:{}/{}?sslmode=disable", self.port, database.name()),
        }
    }

    pub fn lead_to(&self, database: &Database) {
        self.state.lock().unwrap().target = database.server.socket_folder().join(".s.PGSQL.5432");
    }

    /// Silences the open connections for good. With `new_too`, later connections are silent as well.
    pub fn silence(&self, new_too: bool) {
        let mut state = self.state.lock().unwrap();
        state.silences_new = new_too;
        for link in &state.links {
            link.is_silent.store(true, Ordering::Relaxed);
        }
    }

    /// Closes the silent connections, as keepalives would in the end.
    pub fn heal(&self) {
        let mut state = self.state.lock().unwrap();
        state.silences_new = false;
        for link in state.links.extract_if(.., |link| link.is_silent.load(Ordering::Relaxed)) {
            link.close();
        }
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        for link in &self.state.lock().unwrap().links {
            link.close();
        }
    }
}
