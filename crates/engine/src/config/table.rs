//! The macro that turns the table of keys into typed structs and into their description.

/// One config key, as the documentation shows it.
#[derive(Debug)]
pub struct Key {
    /// The section of the ini file.
    pub section: &'static str,
    /// The name within the section.
    pub name: &'static str,
    /// The default, spelled as in an ini file.
    pub default: &'static str,
    /// The lines of its description.
    pub description: &'static [&'static str],
    /// Whether it bounds what a request may do.
    pub is_limit: bool,
}

/// Each entry reads `option|limit name: Type = "default"`, and may end in the range it allows.
macro_rules! settings {
    (@is_limit limit) => { true };
    (@is_limit option) => { false };
    ($($section:ident: $Section:ident {
        $($(#[doc = $doc:literal])+
        $kind:ident $key:ident: $Type:ty = $default:literal $(, $range:expr)?;)+
    })+) => {
        /// The value of every config key at one moment.
        #[derive(Clone, Debug)]
        pub struct Settings {
            /// The server admins of the `[admins]` section, by name.
            pub admins: std::collections::BTreeMap<String, $crate::auth::Credential>,
            $(#[doc = concat!("The `[", stringify!($section), "]` section.")]
            pub $section: $Section,)+
        }

        $(#[doc = concat!("The `[", stringify!($section), "]` section.")]
        #[derive(Clone, Debug)]
        pub struct $Section {
            $($(#[doc = $doc])+ pub $key: $Type,)+
        })+

        /// Every key, in the order of the table.
        pub const KEYS: &[super::table::Key] = &[$($(super::table::Key {
            section: stringify!($section),
            name: stringify!($key),
            default: $default,
            description: &[$($doc),+],
            is_limit: settings!(@is_limit $kind),
        },)+)+];

        impl Settings {
            pub(super) fn read(values: &super::values::Values) -> Result<Self, super::ConfigError> {
                Ok(Self {
                    admins: values.admins()?,
                    $($section: $Section {
                        $($key: values.typed(stringify!($section), stringify!($key), |text| {
                            let value = <$Type as super::value::Value>::parse(text)?;
                            $(super::value::check_range(&value, $range)?;)?
                            Ok(value)
                        })?,)+
                    },)+
                })
            }
        }
    };
}

pub(super) use settings;
