//! The files that the pages load, compiled in.

use axum::extract::Path;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

const SCRIPT: &str = "text/javascript; charset=utf-8";

pub(super) async fn serve(Path(name): Path<String>) -> Response {
    let (media_type, content) = match name.as_str() {
        "captcha.js" => (SCRIPT, include_str!("../../../assets/website/captcha.js")),
        "code.js" => (SCRIPT, include_str!("../../../assets/website/code.js")),
        "form.js" => (SCRIPT, include_str!("../../../assets/website/form.js")),
        "receipt.js" => (SCRIPT, include_str!("../../../assets/website/receipt.js")),
        "icon.svg" => ("image/svg+xml", include_str!("../../../assets/website/icon.svg")),
        "style.css" => ("text/css", include_str!("../../../assets/website/style.css")),
        _ => return StatusCode::NOT_FOUND.into_response(),
    };
    ([(header::CONTENT_TYPE, media_type)], content).into_response()
}
