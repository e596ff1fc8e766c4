//! The numbers, texts and values of a saved state.

use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::logic::{Rat, Type};
use crate::runtime::Value;
use crate::runtime::format::Table;
use crate::runtime::interpreter::Status;

#[cold]
pub fn damaged() -> Error {
    Error::new("it is damaged")
}

#[derive(Default)]
pub struct Encoder(pub Vec<u8>);

impl Encoder {
    /// Seven bits a byte, lowest first; the high bit says that more follow.
    #[inline]
    pub fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.0.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.0.push(number as u8);
    }

    #[inline]
    pub fn bytes(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u64);
        self.0.extend(bytes);
    }

    pub fn optional_fraction(&mut self, number: Option<&Rat>) {
        self.list(Vec::from_iter(number), Encoder::fraction);
    }

    pub fn fraction(&mut self, number: &Rat) {
        self.bytes(number.to_string().as_bytes());
    }

    pub fn texts(&mut self, texts: &[String]) {
        self.list(texts.iter().collect(), |out, text| out.bytes(text.as_bytes()));
    }

    pub fn list<T>(&mut self, items: Vec<T>, mut write: impl FnMut(&mut Encoder, T)) {
        self.number(items.len() as u64);
        items.into_iter().for_each(|item| write(self, item));
    }

    /// Whether there is a value, and then its text.
    pub fn value(&mut self, engine: &Engine, ty: Type, value: Value) {
        self.number(value.is_known().into());
        match ty {
            _ if !value.is_known() => {}
            Type::Sort(_) => self.bytes(engine.database.names.bytes(value.numerator as u32)),
            _ => self.bytes(engine.database.numbers.exact(value).to_string().as_bytes()),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Decoder<'a>(pub &'a [u8]);

impl<'a> Decoder<'a> {
    #[inline]
    pub fn number(&mut self) -> Result<u64> {
        if let [small @ ..0x80, rest @ ..] = self.0 {
            self.0 = rest;
            return Ok((*small).into());
        }
        self.long_number()
    }

    fn long_number(&mut self) -> Result<u64> {
        let length = 1 + self.0.iter().take(10).position(|&byte| byte < 0x80).ok_or_else(damaged)?;
        let bytes = self.0.split_off(..length).ok_or_else(damaged)?;
        Ok(bytes.iter().rev().fold(0, |number, &byte| number << 7 | u64::from(byte & 0x7f)))
    }

    /// A count that later events cannot make overflow.
    #[inline]
    pub fn count(&mut self) -> Result<u64> {
        self.number().and_then(|count| if count < 1 << 56 { Ok(count) } else { Err(damaged()) })
    }

    #[inline]
    pub fn flag(&mut self) -> Result<bool> {
        self.number().and_then(|number| if number < 2 { Ok(number == 1) } else { Err(damaged()) })
    }

    pub fn optional_fraction(&mut self) -> Result<Option<Rat>> {
        if self.flag()? { self.fraction().map(Some) } else { Ok(None) }
    }

    pub fn list<T>(&mut self, mut read: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.number()?).map(|_| read(self)).collect()
    }

    pub fn texts(&mut self) -> Result<Vec<String>> {
        self.list(|input| input.text().map(String::from))
    }

    pub fn fraction(&mut self) -> Result<Rat> {
        Rat::parse(self.text()?).ok_or_else(damaged)
    }

    #[inline]
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        let length = usize::try_from(self.number()?).map_err(|_| damaged())?;
        self.0.split_off(..length).ok_or_else(damaged)
    }

    pub fn text(&mut self) -> Result<&'a str> {
        std::str::from_utf8(self.bytes()?).map_err(|_| damaged())
    }

    pub fn value(&mut self, engine: &mut Engine, ty: Type) -> Result<Value> {
        if self.number()? == 0 {
            return Ok(Value::ABSENT);
        }
        let text = self.text()?;
        let database = &mut engine.database;
        let value = match (ty, database.schema.members(ty)) {
            (Type::Sort(_), members) => Some(database.name(text))
                .filter(|name| members.is_empty() || members.contains(name))
                .map(|name| Value::int(name.into())),
            (Type::Bool, _) => ["0", "1"].contains(&text).then(|| Value::bool(text == "1")),
            _ if text.len() > 1 << 16 => None,
            _ => Rat::parse(text)
                .filter(|number| ty == Type::Real || number.is_integer())
                .map(|number| database.numbers.value(number)),
        };
        value.filter(|value| value.is_known()).ok_or_else(damaged)
    }

    /// A verdict, and a state that the engine's monitor has.
    pub fn status(&mut self, engine: &Engine) -> Result<Status> {
        let status = Status(self.count()? as i64);
        let is_valid = status.verdict().is_some() && status.0 >> 4 < engine.program.count(Table::States) as i64;
        if is_valid { Ok(status) } else { Err(damaged()) }
    }

    pub fn known_value(&mut self, engine: &mut Engine, ty: Type) -> Result<Value> {
        self.value(engine, ty).and_then(|value| if value.is_known() { Ok(value) } else { Err(damaged()) })
    }
}
