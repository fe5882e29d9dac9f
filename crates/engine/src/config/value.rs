//! The types that a config value can have, and how each is spelled.

use std::fmt::Display;
use std::net::{IpAddr, Ipv4Addr};
use std::ops::RangeInclusive;

use ipnet::IpNet;

/// A type that can be read from the text of an ini value.
pub(super) trait Value: Sized {
    /// Reads the text, or says what was expected in its place.
    fn parse(text: &str) -> Result<Self, String>;
}

pub(super) fn check_range<T: PartialOrd + Display>(
    value: &T,
    range: RangeInclusive<T>,
) -> Result<(), String> {
    if range.contains(value) {
        Ok(())
    } else {
        Err(format!("a number from {} to {}", range.start(), range.end()))
    }
}

macro_rules! from_str {
    ($($Type:ty => $expected:literal,)+) => {$(
        impl Value for $Type {
            fn parse(text: &str) -> Result<Self, String> {
                text.parse().map_err(|_| $expected.to_owned())
            }
        }
    )+};
}

from_str! {
    bool => "true or false",
    u16 => "a whole number from 0 to 65535",
    u32 => "a whole number from 0 to 4294967295",
    f64 => "a number",
    String => "text",
}

impl Value for u64 {
    fn parse(text: &str) -> Result<Self, String> {
        match text {
            "infinity" => Ok(u64::MAX),
            _ => text.parse().map_err(|_| "a whole number without sign or unit".to_owned()),
        }
    }
}

impl Value for Option<String> {
    fn parse(text: &str) -> Result<Self, String> {
        Ok((!text.is_empty()).then(|| text.to_owned()))
    }
}

impl Value for Vec<String> {
    fn parse(text: &str) -> Result<Self, String> {
        Ok(text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(Into::into).collect())
    }
}

impl Value for IpAddr {
    fn parse(text: &str) -> Result<Self, String> {
        match text {
            "any" => Ok(Ipv4Addr::UNSPECIFIED.into()),
            "localhost" => Ok(Ipv4Addr::LOCALHOST.into()),
            _ => text.parse().map_err(|_| "an IPv4 or IPv6 address".to_owned()),
        }
    }
}

impl Value for Vec<IpNet> {
    fn parse(text: &str) -> Result<Self, String> {
        let network =
            |item: &String| item.parse().or_else(|_| item.parse::<IpAddr>().map(IpNet::from));
        let networks: Result<Self, _> = Vec::<String>::parse(text)?.iter().map(network).collect();
        networks.map_err(|_| "a list of addresses or networks, such as ::1, 10.0.0.0/8".to_owned())
    }
}

/// An enum whose variants have one or more spellings; errors name the first of each.
macro_rules! choice {
    ($(#[$doc:meta])* $Name:ident {
        $($(#[$variant_doc:meta])* $Variant:ident = $name:literal $(| $alias:literal)*,)+
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $Name {
            $($(#[$variant_doc])* $Variant,)+
        }

        impl Value for $Name {
            fn parse(text: &str) -> Result<Self, String> {
                match text {
                    $($name $(| $alias)* => Ok(Self::$Variant),)+
                    _ => Err(format!("one of {}", [$($name),+].join(", "))),
                }
            }
        }
    };
}

choice! {
    /// Who may use a new database.
    DefaultSecurity {
        /// Server admins.
        AdminOnly = "admin_only",
        /// Anyone, with or without credentials.
        Everyone = "everyone" | "admin_local",
    }
}

choice! {
    /// The hash function under PBKDF2.
    PasswordDigest {
        /// SHA-1, the only one that CouchDB before 3.4 can verify.
        Sha1 = "sha",
        /// SHA-224.
        Sha224 = "sha224",
        /// SHA-256.
        Sha256 = "sha256",
        /// SHA-384.
        Sha384 = "sha384",
        /// SHA-512.
        Sha512 = "sha512",
    }
}

choice! {
    /// How new document ids are made.
    UuidAlgorithm {
        /// A random prefix and a rising suffix, so that new documents lie together.
        Sequential = "sequential",
        /// 128 random bits.
        Random = "random",
        /// The time in microseconds, then random bits.
        UtcRandom = "utc_random",
        /// The time in microseconds, then `utc_id_suffix`.
        UtcId = "utc_id",
    }
}

choice! {
    /// The least severe messages to log. CouchDB's finer levels map to the nearest one.
    LogLevel {
        /// Everything.
        Debug = "debug",
        /// What an operator wants to know.
        Info = "info" | "notice",
        /// What may need attention.
        Warning = "warning" | "warn",
        /// What failed.
        Error = "error" | "err" | "critical" | "crit" | "alert" | "emergency" | "emerg",
        /// Nothing.
        None = "none",
    }
}

choice! {
    /// The form of a log line.
    LogFormat {
        /// For people.
        Text = "text",
        /// A JSON object per line.
        Json = "json",
    }
}
