//! Files as people save them: bytes to text, tables, numbers, dates and labels.

pub(crate) mod band;
pub(crate) mod date;
mod delimited;
pub(crate) mod files;
pub(crate) mod label;
pub(crate) mod memory;
mod number;
pub(crate) mod series;
pub(crate) mod table;
pub(crate) mod text;
mod workbook;

pub(crate) use number::DecimalMark;
