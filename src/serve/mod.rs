//! The workbench: a page on which plans are painted and solved, and the server behind it.

mod canvas;
mod guard;
mod page;
mod routes;
mod workbench;

use std::net::{Ipv4Addr, TcpListener};

use guard::Guard;
use workbench::Workbench;

use crate::error::{Error, Result};
use crate::{Options, Scenario, workers};

/// Requests past this many at once wait their turn.
const MAX_AT_ONCE: usize = 16;

pub(crate) struct Server {
    listener: TcpListener,
    guard: Guard,
    workbench: Workbench,
}

impl Server {
    /// Checks the scenario, and listens on loopback. Port 0 is any that is free.
    pub fn new(scenario: Scenario, options: Options, port: u16) -> Result<Self> {
        let workbench = Workbench::new(scenario, options)?;
        let failed = |error| {
            Error::other(format!("cannot listen on port {port}: {error}"))
                .hint("leave out --port to take a free one")
        };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(failed)?;
        let guard = Guard::new(listener.local_addr().map_err(failed)?.port())?;
        Ok(Self { listener, guard, workbench })
    }

    /// What to open in a browser.
    pub fn address(&self) -> String {
        format!("http://127.0.0.1:{}/?token={}", self.guard.port, self.guard.token)
    }

    /// Answers until the process ends.
    pub fn run(self) -> Result<()> {
        let serve = || {
            let mut builder = tokio::runtime::Builder::new_current_thread();
            builder.enable_all().max_blocking_threads(MAX_AT_ONCE).thread_stack_size(workers::STACK_BYTES);
            self.listener.set_nonblocking(true)?;
            builder.build()?.block_on(async {
                let listener = tokio::net::TcpListener::from_std(self.listener)?;
                axum::serve(listener, routes::all(self.workbench, self.guard)).await
            })
        };
        serve().map_err(|error: std::io::Error| Error::other(format!("the workbench stopped: {error}")))
    }
}
