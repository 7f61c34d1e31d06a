//! `serve`.

use clap::Args;

use super::arguments::{Common, Search, Start};
use super::{Failure, load_from, plain_search_options, print};
use crate::serve::Server;

#[derive(Args)]
#[command(mut_arg("json", |flag| flag.help("Print the address as JSON")))]
#[command(mut_arg("quiet", |flag| flag.help("Print the address alone")))]
pub struct Arguments {
    #[command(flatten)]
    common: Common,
    /// The port to listen on, at 127.0.0.1 [default: any that is free]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    start: Start,
}

pub fn run(Arguments { common, port, search, start }: Arguments) -> Result<u8, Failure> {
    let options = plain_search_options(&common, &start, &search)?;
    let server = Server::new(load_from(&common, &start)?, options, port.unwrap_or(0))?;
    let address = server.address();
    print(&match (common.json, common.quiet) {
        (true, _) => format!("{}\n", serde_json::json!({ "address": address })),
        (_, true) => format!("{address}\n"),
        _ => format!(
            "Open the workbench at {address}\nCtrl-C stops it. Download first whatever you want to keep.\n"
        ),
    })?;
    server.run()?;
    Ok(0)
}
