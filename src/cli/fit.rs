//! `fit`.

use clap::Args;

use super::Failure;
use super::arguments::Common;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    common: Common,
}

pub fn run(_arguments: Arguments) -> Result<u8, Failure> {
    todo!()
}
