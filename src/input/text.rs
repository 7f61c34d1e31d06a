//! Bytes to text with `\n` line ends, whatever the encoding.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use indexmap::IndexSet;

use crate::error::{Error, Result};

const SAVE_AS_UTF8: &str = "save the file as UTF-8; for a table you may instead name its encoding, as in \
                            `encoding = \"windows-1251\"`";

pub(crate) fn decode(
    name: &str,
    bytes: &[u8],
    declared: Option<&'static Encoding>,
    warnings: &mut IndexSet<String>,
) -> Result<String> {
    let (encoding, body) = match Encoding::for_bom(bytes) {
        Some((encoding, mark)) => (encoding, &bytes[mark..]),
        None => (declared.map_or_else(|| detect(name, bytes, warnings), Ok)?, bytes),
    };
    let (text, malformed) = encoding.decode_without_bom_handling(body);
    if malformed {
        let line = text.chars().take_while(|c| *c != '\u{fffd}').filter(|c| *c == '\n').count() + 1;
        return Err(Error::input(format!(
            "{name}, line {line}: the text is not valid in the encoding {}",
            encoding.name()
        ))
        .hint(SAVE_AS_UTF8));
    }
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into_owned() })
}

fn detect(name: &str, bytes: &[u8], warnings: &mut IndexSet<String>) -> Result<&'static Encoding> {
    let head = &bytes[..bytes.len().min(400)];
    let mostly_zero =
        |first: usize| head.iter().skip(first).step_by(2).filter(|b| **b == 0).count() * 4 > head.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => return Ok(UTF_16LE),
        (true, false) => return Ok(UTF_16BE),
        _ => {}
    }
    let Err(fault) = std::str::from_utf8(bytes) else { return Ok(UTF_8) };
    let line = bytes[..fault.valid_up_to()].iter().filter(|b| **b == b'\n').count() + 1;
    // Western text has its accents one or two at a time; other scripts come in runs.
    let western = !bytes.windows(3).any(|run| run.iter().all(|b| *b >= 0x80));
    let partly_utf8 = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    if !western || partly_utf8 {
        return Err(Error::input(format!(
            "{name}, line {line}: the text is not UTF-8, and its encoding cannot be told"
        ))
        .hint(SAVE_AS_UTF8));
    }
    warnings.insert(format!("{name} is not UTF-8 (line {line}); it was read with the encoding Windows-1252"));
    Ok(WINDOWS_1252)
}
