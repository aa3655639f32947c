//! The code sheet: one A4 page with the revocation code, a link and a QR code.

mod texts;

use pdf_writer::types::{ActionType, AnnotationType};
use pdf_writer::{Content, Finish, Name, Pdf, Rect, Ref, Str, TextStr};
use qrcode::{Color, EcLevel, QrCode};
use url::Url;
use zeroize::Zeroizing;

use self::texts::Texts;
use crate::Language;
use crate::code::Code;

/// As much as three printed lines hold.
const MAX_WEBSITE_BYTES: usize = 3 * ADDRESS_COLUMNS;
const ADDRESS_COLUMNS: usize = 68;
/// More than any sheet takes, so that no growing buffer leaves a copy of the code behind.
const CAPACITY: usize = 64 << 10;

// Lengths are in points, from the lower left corner.
const PAGE: Rect = Rect { x1: 0.0, y1: 0.0, x2: 595.0, y2: 842.0 };
const MARGIN: f32 = 64.0;
const WIDTH: f32 = PAGE.x2 - 2.0 * MARGIN;
const LEADING: f32 = 18.0;
const LINK: Rect = Rect { x1: MARGIN, y1: 408.0, x2: MARGIN + 190.0, y2: 442.0 };
const QR: Rect = Rect { x1: MARGIN + WIDTH - 150.0, y1: 400.0, x2: MARGIN + WIDTH, y2: 550.0 };

type Rgb = [f32; 3];
const INK: Rgb = [0.09, 0.14, 0.17];
const ACCENT: Rgb = [0.05, 0.36, 0.42];
const TINT: Rgb = [0.92, 0.96, 0.96];

/// Every reader has these, so none is embedded.
const FONTS: [Name<'_>; 4] = [SANS, BOLD, MONO, MONO_BOLD];
const SANS: Name<'_> = Name(b"Helvetica");
const BOLD: Name<'_> = Name(b"Helvetica-Bold");
const MONO: Name<'_> = Name(b"Courier");
const MONO_BOLD: Name<'_> = Name(b"Courier-Bold");

/// Why there is no sheet.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The address is not fit to be printed as a link.
    #[error(
        "the revocation website must be an http or https URL without a fragment, of at most \
         {MAX_WEBSITE_BYTES} characters"
    )]
    Website,
}

/// The link that fills in the code. Browsers send no fragment, so it reaches no server's log.
pub fn link(code: &Code, website: &str) -> Zeroizing<String> {
    Zeroizing::new([website, "#", &code.text()].concat())
}

/// The sheet as a PDF file. `website` is the address of the revocation page.
pub fn pdf(code: &Code, website: &str, language: Language) -> Result<Zeroizing<Vec<u8>>, Error> {
    let website = Url::parse(website).map_err(|_| Error::Website)?;
    if !matches!(website.scheme(), "http" | "https")
        || website.fragment().is_some()
        || website.as_str().len() > MAX_WEBSITE_BYTES
    {
        return Err(Error::Website);
    }
    let link = link(code, website.as_str());
    let qr = QrCode::with_error_correction_level(&*link, EcLevel::Q).map_err(|_| Error::Website)?;

    let mut canvas = Canvas(Content::with_capacity(CAPACITY));
    canvas.sheet(texts::of(language), code, website.as_str());
    canvas.qr_code(&qr);
    Ok(document(&Zeroizing::new(canvas.0.finish().into_vec()), &link, language))
}

fn document(content: &[u8], link: &str, language: Language) -> Zeroizing<Vec<u8>> {
    let [catalog, tree, page, stream, button, info] = [1, 2, 3, 4, 5, 6].map(Ref::new);
    let fonts = FONTS.into_iter().zip([7, 8, 9, 10].map(Ref::new));
    let texts = texts::of(language);

    let mut pdf = Pdf::with_capacity(CAPACITY);
    pdf.catalog(catalog).pages(tree).lang(TextStr(language.tag()));
    pdf.document_info(info).title(TextStr(texts.title));
    pdf.pages(tree).kids([page]).count(1);
    let mut writer = pdf.page(page);
    writer.parent(tree).media_box(PAGE).contents(stream).annotations([button]);
    writer.resources().fonts().pairs(fonts.clone());
    writer.finish();
    for (name, id) in fonts {
        pdf.type1_font(id).base_font(name).encoding_predefined(Name(b"WinAnsiEncoding"));
    }
    let mut annotation = pdf.annotation(button);
    annotation.subtype(AnnotationType::Link).rect(LINK).contents(TextStr(texts.link));
    annotation.border(0.0, 0.0, 0.0, None);
    annotation.action().action_type(ActionType::Uri).uri(Str(link.as_bytes()));
    annotation.finish();
    pdf.stream(stream, content);
    Zeroizing::new(pdf.finish())
}

struct Canvas(Content);

impl Canvas {
    fn sheet(&mut self, texts: &Texts, code: &Code, website: &str) {
        self.colour(ACCENT).text(BOLD, 25.0, MARGIN, 752.0, texts.title);
        self.colour(INK).lines(MARGIN, 718.0, texts.introduction);

        self.colour(TINT).fill(Rect::new(MARGIN, 584.0, MARGIN + WIDTH, 660.0));
        self.colour(ACCENT).text(BOLD, 11.0, MARGIN + 18.0, 635.0, texts.code);
        self.colour(INK).text(MONO_BOLD, 16.3, MARGIN + 18.0, 605.0, &code.grouped());

        self.text(BOLD, 15.0, MARGIN, 534.0, texts.how);
        self.lines(MARGIN, 506.0, texts.steps);
        self.colour(ACCENT).fill(LINK);
        self.colour([1.0; 3]).text(BOLD, 12.0, LINK.x1 + 18.0, LINK.y1 + 13.0, texts.link);

        self.colour(INK).text(SANS, 12.0, MARGIN, 368.0, texts.address);
        let mut y = 368.0;
        for line in website.as_bytes().chunks(ADDRESS_COLUMNS) {
            y -= LEADING;
            self.text(MONO, 11.4, MARGIN, y, &String::from_utf8_lossy(line));
        }

        self.text(BOLD, 15.0, MARGIN, y - 52.0, texts.care);
        self.lines(MARGIN, y - 80.0, texts.advice);
    }

    /// One path for all modules, since separate fills show hairlines between them.
    fn qr_code(&mut self, qr: &QrCode) {
        let (modules, width) = (qr.to_colors(), qr.width());
        let size = (QR.x2 - QR.x1) / width as f32;
        self.colour([0.0; 3]);
        self.0.save_state().transform([size, 0.0, 0.0, -size, QR.x1, QR.y2]);
        for (y, row) in modules.chunks(width).enumerate() {
            let mut x = 0;
            for run in row.chunk_by(PartialEq::eq) {
                if run[0] == Color::Dark {
                    self.0.rect(x as f32, y as f32, run.len() as f32, 1.0);
                }
                x += run.len();
            }
        }
        self.0.fill_nonzero().restore_state();
    }

    fn colour(&mut self, [red, green, blue]: Rgb) -> &mut Self {
        self.0.set_fill_rgb(red, green, blue);
        self
    }

    fn fill(&mut self, area: Rect) {
        self.0.rect(area.x1, area.y1, area.x2 - area.x1, area.y2 - area.y1).fill_nonzero();
    }

    fn lines(&mut self, x: f32, top: f32, lines: &[&str]) {
        for (number, line) in lines.iter().enumerate() {
            self.text(SANS, 12.0, x, top - number as f32 * LEADING, line);
        }
    }

    /// WinAnsiEncoding agrees with Latin-1 wherever that is printable.
    fn text(&mut self, font: Name<'_>, size: f32, x: f32, y: f32, text: &str) {
        let mut bytes = Zeroizing::new(Vec::with_capacity(text.len()));
        bytes.extend(text.chars().map(|character| u8::try_from(character).unwrap_or(b'?')));
        self.0.begin_text().set_font(font, size).next_line(x, y).show(Str(&bytes)).end_text();
    }
}
