//! Comments and trailing commas, in a request that has a file pasted into it.

/// Overwrites comments and trailing commas with spaces, so that an error still has its line and column.
/// A comment that never ends is left for the parser to refuse.
pub(super) fn blank_out(text: &str) -> String {
    let (mut strict, mut rest) = (String::with_capacity(text.len()), text);
    // Where the last comma is in `strict`, while it follows a value and nothing follows it.
    let (mut comma, mut follows_value) = (None, false);
    while let Some(first) = rest.chars().next() {
        let comment = comment_length(rest);
        let length = comment.unwrap_or_else(|| match first {
            '"' => string_length(rest),
            // Nothing after a stray slash is JSON, and to search on for the end of each comment would take long.
            '/' => rest.len(),
            _ => first.len_utf8(),
        });
        let (token, after) = rest.split_at_checked(length).unwrap_or((rest, ""));
        rest = after;
        if comment.is_some() {
            strict.extend(token.bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' }));
            continue;
        }
        if !first.is_ascii_whitespace() {
            if let (Some(offset), '}' | ']') = (comma, first) {
                strict.replace_range(offset..=offset, " ");
            }
            comma = (first == ',' && follows_value).then_some(strict.len());
            follows_value = !matches!(first, '{' | '[' | ',' | ':');
        }
        strict.push_str(token);
    }
    strict
}

fn comment_length(text: &str) -> Option<usize> {
    if text.starts_with("//") {
        return Some(text.find(['\n', '\r']).unwrap_or(text.len()));
    }
    Some(text.strip_prefix("/*")?.find("*/")? + "/**/".len())
}

fn string_length(text: &str) -> usize {
    let mut is_escaped = false;
    let end = text.bytes().skip(1).position(|byte| {
        let is_end = byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        is_end
    });
    end.map_or(text.len(), |end| end + 2)
}
