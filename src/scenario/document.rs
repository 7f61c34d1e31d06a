//! TOML values with spans, and typed access to them.

use std::sync::Arc;

use indexmap::IndexMap;
use jiff::civil::Date;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Error, Result, Source, Span};
use crate::input::{date, label};

pub(crate) type Entries = IndexMap<String, Item>;

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Number(f64),
    Flag(bool),
    Text(String),
    Date(Date),
    List(Vec<Item>),
    Table(Entries),
}

#[derive(Clone, Debug)]
pub(crate) struct Item {
    pub value: Value,
    pub span: Span,
    /// Where the item's name is written; its own span if it has no name.
    pub key: Span,
}

impl Item {
    pub fn new(value: Value, span: Span) -> Self {
        Self { value, key: span.clone(), span }
    }

    pub fn parse_document(source: &Arc<Source>) -> Result<Self> {
        let table = DeTable::parse(&source.text).map_err(|error| syntax_error(source, &error))?;
        let start = Span::new(source, 0..source.text.find('\n').unwrap_or(0));
        Ok(Self::new(convert_table(source, table.get_ref(), 0)?, start))
    }

    /// Parses the end of the source, from byte `start`, as one TOML value.
    pub fn parse_value(source: &Arc<Source>, start: usize) -> Option<Result<Self>> {
        DeValue::parse(&source.text[start..]).ok().map(|value| convert(source, &value, start))
    }

    fn expected(&self, what: &str) -> Error {
        let found = match self.value {
            Value::Number(_) => "a number",
            Value::Flag(_) => "true or false",
            Value::Text(_) => "text",
            Value::Date(_) => "a date",
            Value::List(_) => "a list",
            Value::Table(_) => "a table",
        };
        self.span.error(format!("expected {what}, but this is {found}"))
    }

    pub fn is_table(&self) -> bool {
        matches!(self.value, Value::Table(_))
    }

    /// `false` in place of an entry takes the entry away.
    pub fn is_removed(&self) -> bool {
        matches!(self.value, Value::Flag(false))
    }

    pub fn entries(&self) -> Result<&Entries> {
        if let Value::Table(entries) = &self.value { Ok(entries) } else { Err(self.expected("a table")) }
    }

    pub fn entries_mut(&mut self) -> Option<&mut Entries> {
        if let Value::Table(entries) = &mut self.value { Some(entries) } else { None }
    }

    pub fn get(&self, key: &str) -> Option<&Item> {
        if let Value::Table(entries) = &self.value { entries.get(key) } else { None }
    }

    /// The entry `key`, unless it is absent or has been taken away.
    pub fn present(&self, key: &str) -> Option<&Item> {
        self.get(key).filter(|item| !item.is_removed())
    }

    pub fn require(&self, key: &str, example: &str) -> Result<&Item> {
        self.get(key).ok_or_else(|| {
            self.key.error(format!("`{key}` is missing")).hint(format!("add it, as in `{example}`"))
        })
    }

    /// The entries of the table `key`, which may be absent.
    pub fn section(&self, key: &str) -> Result<Vec<(&str, &Item)>> {
        let entries = self.get(key).map(Item::entries).transpose()?;
        Ok(entries.into_iter().flatten().map(|(name, item)| (name.as_str(), item)).collect())
    }

    /// Requires a table with no key but those in `known`.
    pub fn allow(&self, known: &[&str]) -> Result<()> {
        match self.entries()?.iter().find(|(key, _)| !known.contains(&key.as_str())) {
            Some((key, item)) => Err(item.key.error(format!("unknown key `{key}`")).suggest(key, known)),
            None => Ok(()),
        }
    }

    /// For entries written either as `x = 1` or as `x = { value = 1, ... }`.
    pub fn short_or(&self, key: &str, others: &[&str]) -> Result<&Item> {
        if !self.is_table() {
            return Ok(self);
        }
        self.allow(&[&[key], others].concat())?;
        self.require(key, &format!("{key} = \"...\""))
    }

    pub fn text(&self) -> Result<&str> {
        if let Value::Text(text) = &self.value { Ok(text) } else { Err(self.expected("text in quotes")) }
    }

    pub fn optional_text(&self, key: &str) -> Result<Option<String>> {
        self.get(key).map(|item| item.text().map(label::tidy)).transpose()
    }

    pub fn flag(&self, key: &str) -> Result<bool> {
        match self.get(key) {
            None => Ok(false),
            Some(Item { value: Value::Flag(flag), .. }) => Ok(*flag),
            Some(other) => Err(other.expected("true or false")),
        }
    }

    /// A label, which may be written as a bare number.
    pub fn label(&self) -> Result<String> {
        match &self.value {
            Value::Number(number) => Ok(number.to_string()),
            Value::Text(text) => Ok(label::tidy(text)),
            _ => Err(self.expected("a label in quotes")),
        }
    }

    pub fn date(&self) -> Option<Date> {
        match &self.value {
            Value::Date(date) => Some(*date),
            Value::Text(text) => date::year_first(text),
            _ => None,
        }
    }

    /// The members of a list, or the item itself as a list of one.
    pub fn one_or_more(&self) -> &[Item] {
        if let Value::List(items) = &self.value { items } else { std::slice::from_ref(self) }
    }

    pub fn keyword<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        let chosen = choices.iter().find(|(word, _)| *word == label::key(text)).map(|(_, choice)| *choice);
        chosen.ok_or_else(|| {
            self.span
                .error(format!("`{text}` is not a choice here"))
                .suggest(text, choices.iter().map(|(word, _)| word))
        })
    }
}

/// For a person: as TOML, but without the quotes around text.
impl std::fmt::Display for Item {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.value {
            Value::Number(number) => number.fmt(f),
            Value::Flag(flag) => flag.fmt(f),
            Value::Text(text) => label::tidy(text).fmt(f),
            Value::Date(date) => date.fmt(f),
            Value::List(items) => {
                write!(f, "[{}]", items.iter().map(Self::to_string).collect::<Vec<_>>().join(", "))
            }
            Value::Table(entries) => {
                write!(
                    f,
                    "{{ {} }}",
                    entries
                        .iter()
                        .map(|(key, item)| format!("{key} = {item}"))
                        .collect::<Vec<_>>()
                        .join(", ")
                )
            }
        }
    }
}

fn syntax_error(source: &Arc<Source>, error: &toml::de::Error) -> Error {
    let range = error.span().unwrap_or(0..0);
    let at = source.text.floor_char_boundary(range.start);
    let line =
        source.text[source.text[..at].rfind('\n').map_or(0, |end| end + 1)..].lines().next().unwrap_or("");
    let hint = if line.starts_with("```") {
        "remove the code fence (the lines of backticks) that came with the copied text"
    } else if line.contains(['\u{201c}', '\u{201d}', '\u{2018}']) {
        "replace the curly quotation marks with straight ones"
    } else if line.contains('\u{a0}') {
        "replace the no-break space on this line with an ordinary one"
    } else {
        "a scenario is TOML: each line is `name = value`, with text and expressions in quotes"
    };
    Span::new(source, range).error(format!("this is not valid TOML: {}", error.message())).hint(hint)
}

fn convert_table(source: &Arc<Source>, table: &DeTable<'_>, shift: usize) -> Result<Value> {
    let entry = |(key, value): (&Spanned<toml::de::DeString<'_>>, _)| {
        let key_span = Span::new(source, key.span().start + shift..key.span().end + shift);
        Ok((key.get_ref().to_string(), Item { key: key_span, ..convert(source, value, shift)? }))
    };
    table.iter().map(entry).collect::<Result<_>>().map(Value::Table)
}

fn convert(source: &Arc<Source>, raw: &Spanned<DeValue<'_>>, shift: usize) -> Result<Item> {
    let span = Span::new(source, raw.span().start + shift..raw.span().end + shift);
    let number = |parsed: Option<f64>| {
        parsed
            .filter(|x| x.is_finite())
            .map(Value::Number)
            .ok_or_else(|| span.error("this is not a finite number"))
    };
    let value = match raw.get_ref() {
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Integer(n) => number(i128::from_str_radix(n.as_str(), n.radix()).ok().map(|n| n as f64))?,
        DeValue::Float(x) => number(x.as_str().parse().ok())?,
        DeValue::Boolean(flag) => Value::Flag(*flag),
        DeValue::Datetime(moment) => Value::Date(
            date::year_first(&moment.to_string())
                .ok_or_else(|| span.error("expected a date such as 2020-03-01"))?,
        ),
        DeValue::Array(items) => {
            Value::List(items.iter().map(|item| convert(source, item, shift)).collect::<Result<_>>()?)
        }
        DeValue::Table(table) => convert_table(source, table, shift)?,
    };
    Ok(Item::new(value, span))
}
