//! The flags behind the library's settings.

use jibline::Setting;

/// Which flag to use, for an error or a note that points to `setting`.
pub fn on(setting: Setting) -> Option<&'static str> {
    Some(match setting {
        Setting::MissingAsNull => "here that is `--missing null`",
        Setting::Schema => "`--schema` gives the column one type",
        Setting::RecordBytes => "`--max-record-bytes` changes it",
        Setting::Encoding => "for records, `--encoding` names the encoding",
        Setting::Delimiter => "`--delimiter` and `--header-line` correct a wrong guess",
        Setting::Quotes => "`--quotes none` or `--quotes double` says whether quotes enclose cells",
        Setting::Header => "`--header-line` or `--no-header` says where the header is",
        Setting::DuplicateColumns => "`--duplicate-columns first` or `--duplicate-columns last` settles it",
        Setting::NullValues => {
            "`--null-values` names the cells that are null; `--schema` can make the column \"string\""
        }
        Setting::Decimal => "`--decimal comma` or `--decimal point` settles it",
        Setting::DateOrder => "`--date-order dmy` or `--date-order mdy` settles it",
        _ => return None,
    })
}
