//! The expression language: a Pratt parser that keeps the place of every term.

use std::ops::Range;

use crate::error::{Error, Result, Span};

/// Brackets and chains of operators both count.
pub(crate) const MAX_DEPTH: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Infix {
    Or,
    And,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
    MatrixProduct,
    Power,
}

const NOT_POWER: u8 = 3;
const COMPARISON_POWER: u8 = 4;
const NEGATE_POWER: u8 = 7;

/// Each operator with how tightly it binds; longer spellings come first.
const INFIXES: [(&str, Infix, u8); 15] = [
    ("or", Infix::Or, 1),
    ("and", Infix::And, 2),
    ("<=", Infix::LessOrEqual, COMPARISON_POWER),
    (">=", Infix::GreaterOrEqual, COMPARISON_POWER),
    ("==", Infix::Equal, COMPARISON_POWER),
    ("!=", Infix::NotEqual, COMPARISON_POWER),
    ("<", Infix::Less, COMPARISON_POWER),
    (">", Infix::Greater, COMPARISON_POWER),
    ("+", Infix::Add, 5),
    ("-", Infix::Subtract, 5),
    ("**", Infix::Power, 8),
    ("*", Infix::Multiply, 6),
    ("/", Infix::Divide, 6),
    ("@", Infix::MatrixProduct, 6),
    ("^", Infix::Power, 8),
];

#[derive(Debug)]
pub(crate) enum Term {
    Number(f64),
    Label(String),
    Name(String),
    Negate(Box<Expression>),
    Not(Box<Expression>),
    Infix(Infix, Box<Expression>, Box<Expression>),
    Call(String, Vec<Argument>),
    Index(Box<Expression>, Vec<Argument>),
}

#[derive(Debug)]
pub(crate) struct Argument {
    pub name: Option<String>,
    pub value: Expression,
}

#[derive(Debug)]
pub(crate) struct Expression {
    pub term: Term,
    /// Bytes of the expression's own text.
    pub range: Range<usize>,
    depth: usize,
}

pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_') && text.chars().all(is_name_part)
}

pub(super) fn is_name_part(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Parses `text`, which stands at `span` in its file.
pub(crate) fn parse(text: &str, span: &Span) -> Result<Expression> {
    let mut parser = Parser { text, span, at: 0, nesting: 0 };
    let expression = parser.expression(0)?;
    match parser.rest().chars().next() {
        None => Ok(expression),
        Some('=') => Err(parser.unexpected("an operator").hint("compare with `==`")),
        Some(',') => Err(parser
            .unexpected("an operator")
            .hint("write numbers with a decimal point and no thousands marks")),
        Some(')' | ']') => Err(parser.unexpected("an operator").hint("this bracket closes nothing")),
        Some(_) => Err(parser
            .unexpected("an operator")
            .hint("the operators are + - * / ^ @ < <= > >= == != and or not")),
    }
}

struct Parser<'a> {
    text: &'a str,
    span: &'a Span,
    at: usize,
    nesting: usize,
}

impl<'a> Parser<'a> {
    fn rest(&self) -> &'a str {
        self.text[self.at..].trim_start()
    }

    fn next_start(&self) -> usize {
        self.text.len() - self.rest().len()
    }

    fn take(&mut self, length: usize) -> &'a str {
        let taken = &self.rest()[..length];
        self.at = self.next_start() + length;
        taken
    }

    fn word(&self) -> &'a str {
        let rest = self.rest();
        &rest[..rest.find(|c| !is_name_part(c)).unwrap_or(rest.len())]
    }

    fn sees(&self, token: &str) -> bool {
        if is_name(token) { self.word() == token } else { self.rest().starts_with(token) }
    }

    fn eat(&mut self, token: &str) -> bool {
        self.sees(token) && !self.take(token.len()).is_empty()
    }

    fn error(&self, range: Range<usize>, message: impl Into<String>) -> Error {
        self.span.inside(self.text, range).error(message)
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let start = self.next_start();
        match self.rest().chars().next() {
            None => self.error(start..start, format!("expected {wanted}, but the expression ends")),
            Some(c) => {
                let end = start + self.word().len().max(c.len_utf8());
                self.error(start..end, format!("expected {wanted}, but found `{}`", &self.text[start..end]))
            }
        }
    }

    fn too_deep(&self) -> Error {
        self.error(
            self.at..self.at + 1,
            format!("the expression is nested deeper than the limit of {MAX_DEPTH}"),
        )
        .hint("name some of its parts under [define]")
    }

    fn finish(&self, start: usize, term: Term) -> Result<Expression> {
        let deepest = |arguments: &[Argument]| arguments.iter().map(|a| a.value.depth).max().unwrap_or(0);
        let depth = 1 + match &term {
            Term::Number(_) | Term::Label(_) | Term::Name(_) => 0,
            Term::Negate(inner) | Term::Not(inner) => inner.depth,
            Term::Infix(_, left, right) => left.depth.max(right.depth),
            Term::Call(_, arguments) => deepest(arguments),
            Term::Index(array, arguments) => array.depth.max(deepest(arguments)),
        };
        if depth > MAX_DEPTH {
            Err(self.too_deep())
        } else {
            Ok(Expression { term, range: start..self.at, depth })
        }
    }

    /// Parses operators that bind more tightly than `floor`.
    fn expression(&mut self, floor: u8) -> Result<Expression> {
        self.nesting += 1;
        if self.nesting > MAX_DEPTH {
            return Err(self.too_deep());
        }
        let start = self.next_start();
        let mut left = self.operand()?;
        let mut compared = false;
        while let Some(&(token, infix, power)) = INFIXES.iter().find(|(token, ..)| self.sees(token)) {
            if power <= floor {
                break;
            }
            if power == COMPARISON_POWER && std::mem::replace(&mut compared, true) {
                return Err(self.unexpected("`and` between two comparisons").hint("write `a < b and b < c`"));
            }
            self.take(token.len());
            let right = self.expression(if infix == Infix::Power { NEGATE_POWER } else { power })?;
            left = self.finish(start, Term::Infix(infix, Box::new(left), Box::new(right)))?;
        }
        self.nesting -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Expression> {
        let start = self.next_start();
        if self.eat("+") {
            return self.expression(NEGATE_POWER);
        }
        let mut operand = if self.eat("(") {
            let inner = self.expression(0)?;
            if !self.eat(")") {
                return Err(self.unexpected("`)`"));
            }
            inner
        } else {
            let term = self.term()?;
            self.finish(start, term)?
        };
        while self.eat("[") {
            let arguments = self.arguments("]")?;
            operand = self.finish(start, Term::Index(Box::new(operand), arguments))?;
        }
        Ok(operand)
    }

    fn term(&mut self) -> Result<Term> {
        let (start, rest) = (self.next_start(), self.rest());
        if self.eat("-") {
            Ok(Term::Negate(Box::new(self.expression(NEGATE_POWER)?)))
        } else if self.eat("not") {
            Ok(Term::Not(Box::new(self.expression(NOT_POWER)?)))
        } else if rest.starts_with(['"', '\'']) {
            let length = rest[1..]
                .find(&rest[..1])
                .ok_or_else(|| self.error(start..start + 1, "this quote is never closed"))?;
            Ok(Term::Label(self.take(length + 2)[1..=length].to_owned()))
        } else if rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            self.number()
        } else if is_name(self.word()) && !matches!(self.word(), "and" | "or") {
            Ok(match self.take(self.word().len()) {
                "true" => Term::Number(1.0),
                "false" => Term::Number(0.0),
                name if self.eat("(") => Term::Call(name.to_owned(), self.arguments(")")?),
                name => Term::Name(name.to_owned()),
            })
        } else {
            Err(self.unexpected("a number, a name or `(`"))
        }
    }

    fn number(&mut self) -> Result<Term> {
        let (start, bytes) = (self.next_start(), self.rest().as_bytes());
        let continues = |at: &usize| match bytes[*at] {
            b'+' | b'-' => matches!(bytes[at - 1], b'e' | b'E'),
            byte => byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'_'),
        };
        let text = self.take((0..bytes.len()).take_while(continues).count());
        let value = text.replace('_', "").parse().ok().filter(|value: &f64| value.is_finite());
        value.map(Term::Number).ok_or_else(|| {
            self.error(start..self.at, format!("`{text}` is not a number"))
                .hint("a product needs its `*`, as in `2 * x`")
        })
    }

    fn arguments(&mut self, close: &str) -> Result<Vec<Argument>> {
        let mut arguments = Vec::new();
        while !self.eat(close) {
            if !arguments.is_empty() && !self.eat(",") {
                return Err(self.unexpected(&format!("`,` or `{close}`")));
            }
            let after_word = self.rest()[self.word().len()..].trim_start();
            let named = is_name(self.word()) && after_word.starts_with('=') && !after_word.starts_with("==");
            let name = named.then(|| {
                let name = self.take(self.word().len()).to_owned();
                self.eat("=");
                name
            });
            arguments.push(Argument { name, value: self.expression(0)? });
        }
        Ok(arguments)
    }
}
