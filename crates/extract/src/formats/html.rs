//! HTML, by a browser's tokenizer and without a tree, so that depth costs nothing.

use std::cell::{Cell, RefCell};

use html5ever::tokenizer::states::RawKind;
use html5ever::tokenizer::{
    BufferQueue, Tag, TagKind, Token, TokenSink, TokenSinkResult, Tokenizer, TokenizerOpts,
};

use super::Findings;
use crate::Term;

/// Elements that may stand inside a word.
const INLINE: [&str; 23] = [
    "a", "abbr", "b", "bdi", "bdo", "big", "cite", "code", "del", "em", "font", "i", "ins", "kbd",
    "mark", "s", "small", "span", "strike", "strong", "tt", "u", "wbr",
];

pub fn read(html: &str, found: &mut Findings) {
    let input = BufferQueue::default();
    input.push_back(html.into());
    let page =
        Page { found: RefCell::new(found), place: Cell::default(), title: RefCell::default() };
    let tokenizer = Tokenizer::new(page, TokenizerOpts::default());
    // The sink never asks for a pause, so one call takes all of the input.
    let _ = tokenizer.feed(&input);
    tokenizer.end();
    let Page { found, title, .. } = tokenizer.sink;
    let title = title.into_inner().split_whitespace().collect::<Vec<_>>().join(" ");
    found.into_inner().note(Term::Title, &title);
}

#[derive(Clone, Copy, Default)]
enum Place {
    #[default]
    Text,
    Title,
    Code,
}

struct Page<'a> {
    found: RefCell<&'a mut Findings>,
    place: Cell<Place>,
    title: RefCell<String>,
}

impl TokenSink for Page<'_> {
    type Handle = ();

    fn process_token(&self, token: Token, _line: u64) -> TokenSinkResult<()> {
        match (token, self.place.get()) {
            (Token::TagToken(tag), _) => return self.tag(&tag),
            (Token::CharacterTokens(text), Place::Text) => self.found.borrow_mut().text(&text),
            (Token::CharacterTokens(text), Place::Title) => {
                self.title.borrow_mut().push_str(&text);
                self.found.borrow_mut().text(&text);
            }
            _ => {}
        }
        TokenSinkResult::Continue
    }
}

impl Page<'_> {
    fn tag(&self, tag: &Tag) -> TokenSinkResult<()> {
        let mut found = self.found.borrow_mut();
        self.place.set(Place::Text);
        if !INLINE.contains(&&*tag.name) {
            found.gap();
        }
        if tag.kind == TagKind::EndTag {
            return TokenSinkResult::Continue;
        }
        let attribute = |name: &str| {
            let attribute = tag.attrs.iter().find(|attribute| &*attribute.name.local == name);
            attribute.map_or("", |attribute| &*attribute.value)
        };
        let enter = |place, kind| {
            self.place.set(place);
            TokenSinkResult::RawData(kind)
        };
        match &*tag.name {
            "html" => found.note(Term::Language, attribute("lang")),
            "img" => found.line(attribute("alt")),
            "meta" => {
                if let Some(term) = term_of_meta(attribute("name")) {
                    found.note(term, attribute("content"));
                }
            }
            // XHTML closes an empty element at once.
            _ if tag.self_closing => {}
            "script" => return enter(Place::Code, RawKind::ScriptData),
            "style" => return enter(Place::Code, RawKind::Rawtext),
            // Later titles are those of inline drawings.
            "title" if self.title.borrow().is_empty() => {
                return enter(Place::Title, RawKind::Rcdata);
            }
            "textarea" => return enter(Place::Text, RawKind::Rcdata),
            _ => {}
        }
        TokenSinkResult::Continue
    }
}

fn term_of_meta(name: &str) -> Option<Term> {
    match name.to_ascii_lowercase().as_str() {
        "author" => Some(Term::Creator),
        "description" => Some(Term::Description),
        "keywords" => Some(Term::Subject),
        "copyright" => Some(Term::Rights),
        name => Term::named(name.strip_prefix("dc.").or(name.strip_prefix("dcterms."))?),
    }
}
