//! The owners and their bearer tokens. Only digests are kept, and no message repeats a token.

use std::sync::Arc;

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::wire::to_utf8;

#[derive(Clone)]
pub(crate) struct Tokens(Vec<(Arc<str>, [u8; 32])>);

fn digest(token: &[u8]) -> [u8; 32] {
    Sha256::digest(token).into()
}

impl Tokens {
    /// One token. The owner "" has the sessions that a server without tokens sees.
    pub fn single(owner: &str, token: &str) -> Self {
        Self(vec![(owner.into(), digest(token.as_bytes()))])
    }

    pub(super) fn load(path: &str) -> Result<Self, String> {
        let bytes = std::fs::read(path).map_err(|error| format!("cannot read it: {error}"))?;
        Self::parse(&to_utf8(&bytes).map_err(|error| error.detail)?)
    }

    fn parse(text: &str) -> Result<Self, String> {
        let mut tokens = Self(Vec::new());
        for (line, number) in text.replace("\r\n", "\n").split(['\n', '\r']).zip(1..) {
            let is_gap = |character: char| character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}');
            let words =
                line.split(|character| is_gap(character) || character == '\u{1a}').filter(|word| !word.is_empty());
            // A `#` starts a comment, unless it stands where the token should.
            let words = words.enumerate().take_while(|&(at, word)| at == 1 || !word.starts_with('#'));
            let (owner, token) = match words.map(|(_, word)| word).collect::<Vec<_>>()[..] {
                [] => continue,
                [owner, token] if token != "#" && !owner.contains(char::is_control) => (owner, token),
                _ => return Err(format!("line {number} must be two words, `owner token`")),
            };
            if !token.bytes().all(|byte| byte.is_ascii_graphic()) {
                return Err(format!("the token on line {number} has a character that is not printable ASCII"));
            }
            if tokens.owner_of(token.as_bytes()).is_some_and(|other| *other != *owner) {
                return Err(format!("the token on line {number} is also another owner's"));
            }
            tokens.0.extend(Self::single(owner, token).0);
        }
        if tokens.0.is_empty() { Err("it has no line `owner token`".to_owned()) } else { Ok(tokens) }
    }

    /// Compares with every token, in a time that depends on none of them.
    pub(super) fn owner_of(&self, token: &[u8]) -> Option<Arc<str>> {
        let given = digest(token);
        let matching = |found, (owner, known): &(Arc<str>, [u8; 32])| {
            if bool::from(known.ct_eq(&given)) { Some(Arc::clone(owner)) } else { found }
        };
        self.0.iter().fold(None, matching)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_may_have_comments_blank_lines_tabs_and_any_line_ending() {
        let tokens = Tokens::parse("# team\r\n\r\n ann\tfirst # laptop\rbob\u{a0}#second \nann third").unwrap();
        let owner = |token: &str| tokens.owner_of(token.as_bytes()).map(|owner| owner.to_string());
        assert_eq!([owner("first"), owner("#second"), owner("third")].map(Option::unwrap), ["ann", "bob", "ann"]);
        assert_eq!([owner("firs"), owner(""), owner("laptop")], [None, None, None]);
    }

    #[test]
    fn a_bad_line_is_named_by_number_and_never_quoted() {
        for text in ["ann a\nsecret", "ann a\nbob secret more", "ann secret\nbob secret", "ann a\nbob secreté"] {
            let message = Tokens::parse(text).err().unwrap();
            assert!(message.contains("line 2") && !message.contains("secret"), "{message}");
        }
        assert!(Tokens::parse("# nobody\n").is_err());
    }
}
