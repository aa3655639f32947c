//! From a tree to text.

use std::io;

use quick_xml::Writer;
use quick_xml::events::attributes::Attribute;
use quick_xml::events::{BytesDecl, BytesStart, BytesText, Event};
use quick_xml::name::QName;

use super::XSI;
use super::escape::escape;
use crate::language::content::Part;
use crate::language::element::Element;

pub(in crate::language) fn print(root: &Element) -> String {
    let mut writer = Writer::new_with_indent(Vec::new(), ' ', 2);
    let declaration = Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None));
    writer
        .write_event(declaration)
        .and_then(|()| write(&mut writer, root, ""))
        .expect("writing to memory cannot fail");
    String::from_utf8(writer.into_inner()).expect("only strings were written") + "\n"
}

fn write(writer: &mut Writer<Vec<u8>>, element: &Element, inherited: &str) -> io::Result<()> {
    let tag = start_tag(element, inherited);
    if element.content.0.is_empty() {
        return writer.write_event(Event::Empty(tag));
    }
    writer.write_event(Event::Start(tag.borrow()))?;
    for part in &element.content.0 {
        match part {
            Part::Text(text) => {
                writer.write_event(Event::Text(BytesText::from_escaped(escape(text))))?
            }
            Part::Element(child) => write(writer, child, &element.name.namespace)?,
        }
    }
    writer.write_event(Event::End(tag.to_end()))
}

/// Elements take the default namespace. Only attributes of open content need prefixes.
fn start_tag<'a>(element: &'a Element, inherited: &str) -> BytesStart<'a> {
    let mut tag = BytesStart::new(element.name.local.as_str());
    let mut push = |key: &str, escaped: &str| {
        tag.push_attribute(Attribute { key: QName(key), value: escaped.into() });
    };
    let namespace = |uri: &str| quick_xml::escape::escape(uri).into_owned();
    if element.name.namespace != inherited {
        push("xmlns", &namespace(&element.name.namespace));
    }
    for (index, (name, value)) in element.attributes.iter().enumerate() {
        let key = match name.namespace.as_str() {
            "" => name.local.clone(),
            roxmltree::NS_XML_URI => format!("xml:{}", name.local),
            uri => {
                push(&format!("xmlns:a{index}"), &namespace(uri));
                format!("a{index}:{}", name.local)
            }
        };
        let is_type = name.namespace == XSI && name.local == "type";
        match value.strip_prefix('{').and_then(|v| v.rsplit_once('}')).filter(|_| is_type) {
            Some((uri, local)) => {
                push("xmlns:t", &namespace(uri));
                push(&key, &format!("t:{}", escape(local)));
            }
            None => push(&key, &escape(value)),
        }
    }
    tag
}
