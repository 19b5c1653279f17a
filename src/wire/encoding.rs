//! The two encodings, and the character sets of JSON.

use std::borrow::Cow;

use serde::Serialize;

use super::{Result, WireError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encoding {
    Json,
    MessagePack,
}

impl Encoding {
    /// Anything but MessagePack is read as JSON: `curl -d` calls its body a form.
    pub fn of_content_type(header: Option<&str>) -> Self {
        header.and_then(Self::named).unwrap_or(Self::Json)
    }

    /// The encoding that an `Accept` header ranks highest; of equals, the first.
    pub fn accepted(header: Option<&str>) -> Self {
        let mut best = (Self::Json, 0.0);
        for range in header.unwrap_or_default().split(',') {
            let Some(encoding) = Self::named(range) else { continue };
            let quality = range.split(';').find_map(|part| part.trim().strip_prefix("q=")?.parse().ok()).unwrap_or(1.0);
            if quality > best.1 {
                best = (encoding, quality);
            }
        }
        best.0
    }

    fn named(media_type: &str) -> Option<Self> {
        let essence = media_type.split(';').next()?.trim();
        let is = |name: &str| essence.eq_ignore_ascii_case(name);
        if is("application/json") {
            Some(Self::Json)
        } else {
            let names = ["application/msgpack", "application/x-msgpack", "application/vnd.msgpack"];
            names.into_iter().any(is).then_some(Self::MessagePack)
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::MessagePack => "application/msgpack",
        }
    }

    pub fn encode(self, value: &impl Serialize) -> Vec<u8> {
        const INFALLIBLE: &str = "wire types have string keys and are written to memory";
        let mut bytes = Vec::with_capacity(512);
        match self {
            Self::Json => serde_json::to_writer(&mut bytes, value).expect(INFALLIBLE),
            Self::MessagePack => rmp_serde::encode::write_named(&mut bytes, value).expect(INFALLIBLE),
        }
        bytes
    }
}

/// Decodes UTF-8, UTF-16 or UTF-32, told apart by a byte-order mark or by the zeros around a first ASCII character.
pub(crate) fn to_utf8(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let wide = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=0x7f, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0x7f, ..] => utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes),
        _ => {
            let text = str::from_utf8(bytes).map_err(|error| not_utf8(bytes, error.valid_up_to()))?;
            return Ok(Cow::Borrowed(text.trim_start_matches('\u{feff}')));
        }
    };
    let mut text = wide
        .ok_or_else(|| WireError::unreadable("the text starts as UTF-16 or UTF-32 but is damaged; save it as UTF-8"))?;
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    Ok(Cow::Owned(text))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(units.iter().copied().map(unit)).map(|decoded| decoded.ok()).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect()
}

fn not_utf8(bytes: &[u8], at: usize) -> WireError {
    WireError::unreadable(match bytes {
        [0x1f, 0x8b, ..] => "this is compressed with gzip; unpack it first".to_owned(),
        [0x80..=0x8f | 0xde | 0xdf, ..] => {
            "this is not text; if it is MessagePack, send `Content-Type: application/msgpack`".to_owned()
        }
        _ => {
            let line = 1 + bytes[..at].iter().filter(|&&byte| byte == b'\n').count();
            format!(
                "byte 0x{:02x} on line {line} is not UTF-8, and its code page is unknown; save it as UTF-8",
                bytes[at]
            )
        }
    })
}
