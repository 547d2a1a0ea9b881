//! Colours, from Okabe and Ito's set for colour-blind readers. Each mark also has a shape of its own.

use eframe::egui::{Color32, Context, FontId, TextStyle, Theme, vec2};

#[derive(Clone, Copy)]
pub struct Palette {
    pub is_dark: bool,
    pub ground: Color32,
    pub grid: Color32,
    pub ink: Color32,
    pub faint: Color32,
    pub danger: Color32,
    pub zone: Color32,
    pub wind: Color32,
    pub good: Color32,
    pub goal: Color32,
    pub places: Color32,
    pub winning: Color32,
    pub swarm: Color32,
    pub tube: Color32,
}

impl Palette {
    pub fn new(is_dark: bool) -> Palette {
        let pick = |light: u32, dark: u32| {
            let [_, red, green, blue] = if is_dark { dark } else { light }.to_be_bytes();
            Color32::from_rgb(red, green, blue)
        };
        Palette {
            is_dark,
            ground: pick(0xffffff, 0x14171c),
            grid: pick(0xe9ebee, 0x252a32),
            ink: pick(0x15181d, 0xf0f2f5),
            faint: pick(0x68707c, 0x9aa3af),
            danger: pick(0xb84a00, 0xff8f4d),
            zone: pick(0xf5cdb4, 0x5c3117),
            wind: pick(0x0072b2, 0x56b4e9),
            good: pick(0x007a59, 0x2fd0a2),
            goal: pick(0xe6b800, 0xf0e442),
            places: pick(0xb0508a, 0xe29ac3),
            winning: pick(0xd5f0e7, 0x143a31),
            swarm: pick(0x7b4fb0, 0xc7a4f5),
            tube: pick(0xa9dfcc, 0x1b5a49),
        }
    }

    /// The map's colour for this share of the most steps left. It runs one way in lightness, from the zones outwards.
    pub fn level(&self, share: f32) -> Color32 {
        let near = if self.is_dark {
            Color32::from_rgb(0x8d, 0x6b, 0xc4)
        } else {
            Color32::from_rgb(0x8a, 0x68, 0xb8)
        };
        near.lerp_to_gamma(self.ground, 0.95 * (share.sqrt() * 12.0).floor() / 12.0)
    }
}

pub fn install(ctx: &Context) {
    for theme in [Theme::Light, Theme::Dark] {
        ctx.style_mut_of(theme, |style| {
            let palette = Palette::new(theme == Theme::Dark);
            let fonts = [
                (TextStyle::Body, FontId::proportional(14.0)),
                (TextStyle::Button, FontId::proportional(14.0)),
                (TextStyle::Small, FontId::proportional(11.0)),
                (TextStyle::Monospace, FontId::monospace(11.5)),
            ];
            style.text_styles.extend(fonts);
            style.spacing.item_spacing = vec2(8.0, 5.0);
            style.spacing.button_padding = vec2(7.0, 2.0);
            style.visuals.widgets.noninteractive.fg_stroke.color =
                palette.ink.lerp_to_gamma(palette.faint, 0.3);
            style.visuals.weak_text_color = Some(palette.faint);
            style.visuals.error_fg_color = palette.danger;
            // A blinking cursor would repaint an idle window.
            style.visuals.text_cursor.blink = false;
        });
    }
}
