//! The code sheet, as Poppler draws and reads it.

use std::io::Write;
use std::process::{Command, Stdio};

use rescind_eudi::code::Code;
use rescind_eudi::{Language, sheet};

const CODE: &str = "rev1hg6cezmwhl00pk54ysfaggpx5ys44ks9";
const WEBSITE: &str = "https://wallet.example/revoke";

fn sheet_for(website: &str, language: Language) -> Result<Vec<u8>, sheet::Error> {
    sheet::pdf(&Code::parse(CODE).unwrap(), website, language).map(|pdf| pdf.to_vec())
}

fn poppler(command: &[&str], pdf: &[u8]) -> Vec<u8> {
    let mut program = Command::new(command[0]);
    program.args(&command[1..]).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = program.spawn().unwrap();
    child.stdin.take().unwrap().write_all(pdf).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    assert!(output.status.success());
    output.stdout
}

/// Reads the QR code from the page at 144 dpi, where a point is two pixels.
fn scan(pdf: &[u8]) -> String {
    let (width, height) = (2 * 595, 2 * 842);
    let picture = poppler(&["pdftoppm", "-gray", "-r", "144", "-"], pdf);
    let pixels = picture.strip_prefix(format!("P5\n{width} {height}\n255\n").as_bytes()).unwrap();
    let is_dark = |x, y| pixels[y * width + x] < 128;
    let mut image = rqrr::PreparedImage::prepare_from_bitmap(width, height, is_dark);
    image.detect_grids().iter().find_map(|grid| grid.decode().ok()).unwrap().1
}

#[test]
#[ignore = "needs poppler-utils"]
fn the_qr_code_and_the_button_lead_to_the_website_with_the_code_in_the_fragment() {
    let longest = format!("https://wallet.example/{}/revoke", "x".repeat(174));
    for website in [WEBSITE, &longest] {
        let pdf = sheet_for(website, Language::English).unwrap();
        let link = format!("{website}#{CODE}");
        assert_eq!(scan(&pdf), link);
        let links = String::from_utf8(poppler(&["pdfinfo", "-url", "-"], &pdf)).unwrap();
        assert_eq!(links.split_whitespace().last(), Some(link.as_str()));
    }
}

#[test]
#[ignore = "needs poppler-utils"]
fn the_text_can_be_copied_in_each_language() {
    let titles = ["Your wallet's revocation code", "Der Sperrcode für Ihre Wallet"];
    for (language, title) in Language::ALL.iter().zip(titles) {
        let pdf = sheet_for(WEBSITE, *language).unwrap();
        let text = String::from_utf8(poppler(&["pdftotext", "-raw", "-", "-"], &pdf)).unwrap();
        for line in [title, "rev1 hg6c ezmw hl00 pk54 ysfa ggpx 5ys4 4ks9", WEBSITE] {
            assert!(text.lines().any(|printed| printed == line), "{line} is not in {text}");
        }
        assert!(!text.contains('?'), "a character is outside the fonts: {text}");
    }
}

#[test]
fn only_a_web_address_becomes_a_link() {
    let long = format!("https://wallet.example/{}", "x".repeat(200));
    for website in ["", "javascript:alert(1)", "file:///a", "https://wallet.example/#a", &long] {
        assert_eq!(sheet_for(website, Language::English), Err(sheet::Error::Website), "{website}");
    }
}

#[test]
fn tags_and_locales_name_a_language() {
    for tag in ["de", "DE-at", "de_DE.UTF-8"] {
        assert_eq!(Language::from_tag(tag), Some(Language::German));
    }
    assert_eq!(Language::from_tag("den"), None);
}
