//! Follows the drawing of text, to find where words end.
//!
//! A PDF need not hold spaces or line ends: it may place each word, or each letter. So a word ends
//! where the next string starts away from the end of the last. The library's own extraction ignores
//! places, and the forms that pages include.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use lopdf::content::Content;
use lopdf::{Dictionary, Document, Object, ObjectId};

use super::font::Font;
use super::{Findings, Parsed, skip, unpack};
use crate::Skip;

/// Distances in the font's size. Kerning stays within them; a space or a new line does not.
const GAP_MIN: f32 = 0.13;
const BACKSTEP_MIN: f32 = 1.0;
const RISE_MIN: f32 = 0.3;

/// Levels of forms within forms, and of a page's ancestors.
const DEPTH_MAX: usize = 32;

pub fn read_all(document: &Document, found: &mut Findings) -> Parsed {
    let mut reader = Reader { document, found, fonts: HashMap::new(), forms: HashSet::new() };
    let mut is_readable = false;
    let mut damage = Skip::damaged("it has no pages");
    for page in document.page_iter() {
        match reader.read_page(page) {
            Ok(()) => is_readable = true,
            // The other pages are still of use.
            Err(skip @ Skip::Damaged(_)) => damage = skip,
            Err(skip) => return Err(skip),
        }
    }
    if is_readable { Ok(()) } else { Err(damage) }
}

struct Reader<'a> {
    document: &'a Document,
    found: &'a mut Findings,
    /// By the address of their dictionary, since pages share fonts and some have no object id.
    fonts: HashMap<*const Dictionary, Rc<Font<'a>>>,
    /// Each is read once, however often it is drawn.
    forms: HashSet<ObjectId>,
}

/// What `q` saves and `Q` restores.
#[derive(Clone, Default)]
struct State<'a> {
    transform: Matrix,
    font: Option<Rc<Font<'a>>>,
    size: f32,
    letter_spacing: f32,
    word_spacing: f32,
    leading: f32,
    /// Horizontal scaling, less one.
    stretch: f32,
}

#[derive(Default)]
struct Pen {
    line: Matrix,
    place: Matrix,
    /// Where on the page the last string ended, if that is known.
    last_end: Option<Matrix>,
    /// A width was unknown, so `last_end` cannot be compared with a new line's place.
    is_lost: bool,
}

impl<'a> Reader<'a> {
    fn read_page(&mut self, id: ObjectId) -> Parsed {
        let document = self.document;
        let mut content = Vec::new();
        for id in document.get_page_contents(id) {
            let stream = document.get_object(id).and_then(Object::as_stream).map_err(skip)?;
            content.append(&mut unpack(stream, self.found)?);
            content.push(b'\n');
        }
        let parent = |node: &&'a Dictionary| document.get_dict_in_dict(node, b"Parent").ok();
        let resources = std::iter::successors(document.get_dictionary(id).ok(), parent)
            .take(DEPTH_MAX)
            .find_map(|node| document.get_dict_in_dict(node, b"Resources").ok());
        resources.map_or(Ok(()), |resources| self.draw(&content, resources, 0))
    }

    fn draw(&mut self, content: &[u8], resources: &'a Dictionary, depth: usize) -> Parsed {
        let (mut state, mut saved, mut pen) = (State::default(), Vec::new(), Pen::default());
        for operation in Content::decode(content).map_err(skip)?.operations {
            let operands = &operation.operands;
            let number =
                |at: usize| operands.get(at).and_then(|n| n.as_float().ok()).unwrap_or(0.0);
            let name = operands.first().and_then(|name| name.as_name().ok()).unwrap_or_default();
            match operation.operator.as_str() {
                "q" => saved.push(state.clone()),
                "Q" => state = saved.pop().unwrap_or(state),
                "cm" => state.transform = Matrix(std::array::from_fn(number)).then(state.transform),
                "Tf" => (state.font, state.size) = (self.font(resources, name), number(1)),
                "Tc" => state.letter_spacing = number(0),
                "Tw" => state.word_spacing = number(0),
                "Tz" => state.stretch = number(0) / 100.0 - 1.0,
                "TL" => state.leading = number(0),
                "BT" => pen.start_line(Matrix::default()),
                "Tm" => pen.start_line(Matrix(std::array::from_fn(number))),
                "Td" => pen.start_line(pen.line.moved(number(0), number(1))),
                "TD" => {
                    state.leading = -number(1);
                    pen.start_line(pen.line.moved(number(0), number(1)));
                }
                "T*" => pen.start_line(pen.line.moved(0.0, -state.leading)),
                "'" | "\"" => {
                    pen.start_line(pen.line.moved(0.0, -state.leading));
                    self.show(operands.last().into_iter(), &state, &mut pen);
                }
                "Tj" => self.show(operands.iter(), &state, &mut pen),
                "TJ" => {
                    let items = operands.iter().flat_map(Object::as_array).flatten();
                    self.show(items, &state, &mut pen);
                }
                "Do" if depth < DEPTH_MAX => self.draw_form(resources, name, depth + 1)?,
                _ => {}
            }
        }
        self.found.gap();
        Ok(())
    }

    fn draw_form(&mut self, resources: &'a Dictionary, name: &[u8], depth: usize) -> Parsed {
        let document = self.document;
        let objects = document.get_dict_in_dict(resources, b"XObject");
        if let Ok(id) = objects.and_then(|objects| objects.get(name)?.as_reference())
            && let Ok(form) = document.get_object(id).and_then(Object::as_stream)
            && form.dict.get(b"Subtype").and_then(Object::as_name).is_ok_and(|kind| kind == b"Form")
            && self.forms.insert(id)
        {
            let content = unpack(form, self.found)?;
            let own = document.get_dict_in_dict(&form.dict, b"Resources");
            self.draw(&content, own.unwrap_or(resources), depth)?;
        }
        Ok(())
    }

    fn font(&mut self, resources: &'a Dictionary, name: &[u8]) -> Option<Rc<Font<'a>>> {
        let document = self.document;
        let fonts = document.get_dict_in_dict(resources, b"Font").ok()?;
        let font = document.get_dict_in_dict(fonts, name).ok()?;
        let entry = self.fonts.entry(std::ptr::from_ref(font));
        Some(Rc::clone(entry.or_insert_with(|| Rc::new(Font::new(font, document)))))
    }

    /// Draws strings, and takes the steps back that stand between them.
    fn show<'o>(&mut self, items: impl Iterator<Item = &'o Object>, state: &State, pen: &mut Pen) {
        let Some(font) = &state.font else { return };
        let mut knows_widths = true;
        for item in items {
            let Ok(string) = item.as_str() else {
                pen.advance(-item.as_float().unwrap_or(0.0) / 1000.0 * state.size, state);
                continue;
            };
            let start = pen.place.then(state.transform);
            if pen.last_end.is_none_or(|end| start.is_apart_from(end, state.size.abs())) {
                self.found.gap();
            }
            self.found.text(&font.text(string));
            for code in font.codes(string) {
                let width = font.width(code);
                knows_widths &= width.is_some();
                let space = if code == u16::from(b' ') { state.word_spacing } else { 0.0 };
                pen.advance(
                    width.unwrap_or(0.0) * state.size + state.letter_spacing + space,
                    state,
                );
            }
            pen.last_end = Some(pen.place.then(state.transform));
        }
        pen.is_lost |= !knows_widths;
    }
}

impl Pen {
    fn start_line(&mut self, line: Matrix) {
        (self.line, self.place) = (line, line);
        if std::mem::take(&mut self.is_lost) {
            self.last_end = None;
        }
    }

    fn advance(&mut self, distance: f32, state: &State) {
        self.place = self.place.moved(distance * (1.0 + state.stretch), 0.0);
    }
}

/// An affine transform, in PDF's order.
#[derive(Clone, Copy)]
struct Matrix([f32; 6]);

impl Default for Matrix {
    fn default() -> Self {
        Self([1.0, 0.0, 0.0, 1.0, 0.0, 0.0])
    }
}

impl Matrix {
    fn then(self, Self([a, b, c, d, e, f]): Self) -> Self {
        let [xx, xy, yx, yy, x, y] = self.0;
        Self([
            xx * a + xy * c,
            xx * b + xy * d,
            yx * a + yy * c,
            yx * b + yy * d,
            x * a + y * c + e,
            x * b + y * d + f,
        ])
    }

    fn moved(self, x: f32, y: f32) -> Self {
        Self([1.0, 0.0, 0.0, 1.0, x, y]).then(self)
    }

    /// Whether text of `size` that starts here begins another word than that which ended at `end`.
    fn is_apart_from(self, end: Self, size: f32) -> bool {
        let [a, b, _, _, x, y] = self.0;
        let (dx, dy) = (x - end.0[4], y - end.0[5]);
        let scale = (a * a + b * b) * size;
        let (along, across) = ((dx * a + dy * b) / scale, (dy * a - dx * b) / scale);
        !(-BACKSTEP_MIN..GAP_MIN).contains(&along) || across.abs() > RISE_MIN
    }
}
