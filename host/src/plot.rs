//! Figures as SVG or PNG. The font is built in, so nothing is needed from the system.

use std::ops::Range;
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::error::{Error, Result, bail};

const PANEL_WIDTH: u32 = 540;
const TITLE_HEIGHT: u32 = 36;
const Y_LABEL_WIDTH: u32 = 76;
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which readers with colour blindness can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(60, 60, 60),
];

/// Panels in a grid, filled row by row.
pub struct Figure {
    pub title: String,
    pub columns: usize,
    pub panels: Vec<Panel>,
}

#[derive(Default)]
pub struct Panel {
    pub title: String,
    pub x_label: String,
    pub log_x: bool,
    pub log_y: bool,
    /// The y axis covers at least these values, so that panels can share a scale.
    pub y_covers: Vec<f64>,
    /// Names for y = 0, -1, -2, ..., which replace the numbers on the y axis.
    pub lanes: Vec<String>,
    /// Stretches of the x axis to mark in pale red.
    pub shaded: Vec<[f64; 2]>,
    pub series: Vec<Series>,
}

/// A series with an empty label stays out of the legend.
#[derive(Clone)]
pub struct Series {
    pub label: String,
    pub colour: usize,
    pub mark: Mark,
    pub points: Vec<(f64, f64)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Line,
    /// A broad, pale line, which shows around a [`Line`](Self::Line) on the same points.
    Faint,
    Dashed,
    Dotted,
    /// Each pair of points gives two corners of a filled box.
    Boxes,
}

impl Series {
    fn rgb(&self) -> RGBColor {
        COLOURS[self.colour % COLOURS.len()]
    }

    fn stroke(&self) -> ShapeStyle {
        match self.mark {
            Mark::Faint => self.rgb().mix(0.3).stroke_width(5),
            _ => self.rgb().stroke_width(2),
        }
    }
}

/// Refuses a file name that `save` would refuse, before any long work.
pub fn check_path(path: &Path) -> Result<()> {
    is_png(path).map(drop)
}

fn is_png(path: &Path) -> Result<bool> {
    match path
        .extension()
        .map(|extension| extension.to_ascii_lowercase())
    {
        Some(extension) if extension == "png" => Ok(true),
        Some(extension) if extension == "svg" => Ok(false),
        _ => bail!("{}: a plot's name must end in .svg or .png", path.display()),
    }
}

impl<E: std::error::Error + Send + Sync> From<DrawingAreaErrorKind<E>> for Error {
    fn from(error: DrawingAreaErrorKind<E>) -> Self {
        Self::drawing(error)
    }
}

impl Figure {
    pub fn save(&self, path: &Path) -> Result<()> {
        let bytes = if is_png(path)? {
            self.png()?
        } else {
            self.svg()?.into_bytes()
        };
        crate::save::write_file(path, &bytes)
    }

    pub fn svg(&self) -> Result<String> {
        let mut svg = String::new();
        self.draw(SVGBackend::with_string(&mut svg, self.size()).into_drawing_area())?;
        Ok(svg)
    }

    fn png(&self) -> Result<Vec<u8>> {
        let size = self.size();
        let mut pixels = vec![0; 3 * size.0 as usize * size.1 as usize];
        self.draw(BitMapBackend::with_buffer(&mut pixels, size).into_drawing_area())?;
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, size.0, size.1);
        encoder.set_color(png::ColorType::Rgb);
        encoder
            .write_header()
            .and_then(|mut png| png.write_image_data(&pixels))
            .map_err(Error::drawing)?;
        Ok(bytes)
    }

    fn rows(&self) -> usize {
        self.panels.len().div_ceil(self.columns)
    }

    fn size(&self) -> (u32, u32) {
        let panel_height = if self.rows() > 3 { 190 } else { 280 };
        (
            PANEL_WIDTH * self.columns as u32,
            TITLE_HEIGHT + panel_height * self.rows() as u32,
        )
    }

    fn draw<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        root: DrawingArea<B, Shift>,
    ) -> Result<()> {
        plotters::style::register_font(FONT, FontStyle::Normal, epaint_default_fonts::UBUNTU_LIGHT)
            .map_err(|_| Error::drawing("the built-in font is unreadable"))?;
        root.fill(&WHITE)?;
        let (top, grid) = root.split_vertically(TITLE_HEIGHT);
        let (title, width) = (one_line(&self.title), self.size().0);
        let (needed, _) = top.estimate_text_size(&title, &(FONT, 22).into())?;
        let size = (22 * (width - 12) / needed.max(1)).clamp(10, 22);
        top.margin(6, 0, 0, 0).titled(&title, (FONT, size))?;
        for (panel, area) in self
            .panels
            .iter()
            .zip(grid.split_evenly((self.rows(), self.columns)))
        {
            panel.draw(&area)?;
        }
        Ok(root.present()?)
    }
}

impl Panel {
    fn draw<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        area: &DrawingArea<B, Shift>,
    ) -> Result<()> {
        let points = || self.series.iter().flat_map(|series| self.placed(series));
        let mut x_range = range(points().map(|point| point.0), 0.0);
        if self.log_x {
            x_range = x_range.start.floor()..x_range.end.ceil();
        }
        let decades = (x_range.end - x_range.start) as usize;
        let y_range = match self.lanes.len() {
            0 => range(
                points()
                    .map(|point| point.1)
                    .chain(self.y_covers.iter().copied()),
                0.06,
            ),
            lanes => 0.4 - lanes as f64..0.6,
        };
        // The tick at zero comes with rounding noise.
        let noise = 1e-9 * (y_range.end - y_range.start);
        let area = area.titled(&one_line(&self.title), (FONT, 17))?;
        let area = area.margin(self.draw_legend(&area)?, 0, 0, 0);
        let shades = (self.shaded.iter()).map(|&[start, end]| {
            let corners = [(start, y_range.start), (end, y_range.end)];
            Rectangle::new(corners, RED.mix(0.12).filled())
        });
        let mut chart = ChartBuilder::on(&area)
            .margin(6)
            .margin_right(18)
            .x_label_area_size(36)
            .y_label_area_size(Y_LABEL_WIDTH)
            .build_cartesian_2d(x_range, y_range.clone())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .label_style((FONT, 14))
            .x_desc(one_line(&self.x_label))
            // As few as there are powers of ten, so that they fall on those.
            .x_labels(if self.log_x { decades + 1 } else { 11 })
            .x_label_formatter(&|x| tick(if self.log_x { 10f64.powf(*x) } else { *x }))
            .y_labels(if self.lanes.is_empty() {
                6
            } else {
                self.lanes.len().min(12) + 1
            })
            .y_label_formatter(&|y| self.y_tick(if y.abs() < noise { 0.0 } else { *y }))
            .draw()?;

        chart.draw_series(shades)?;
        for series in &self.series {
            let colour = series.rgb();
            let points: Vec<_> = self.placed(series).collect();
            match series.mark {
                Mark::Line | Mark::Faint => {
                    chart.draw_series(LineSeries::new(points, series.stroke()))?
                }
                Mark::Dashed => {
                    chart.draw_series(DashedLineSeries::new(points, 9, 6, colour.into()))?
                }
                Mark::Dotted => {
                    chart.draw_series(DashedLineSeries::new(points, 2, 4, colour.into()))?
                }
                Mark::Boxes => chart.draw_series(
                    points
                        .chunks_exact(2)
                        .map(|pair| Rectangle::new([pair[0], pair[1]], colour.filled())),
                )?,
            };
        }
        Ok(())
    }

    /// Lists the labels above the data, in as many lines as they need, and returns their height.
    fn draw_legend<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        area: &DrawingArea<B, Shift>,
    ) -> Result<i32> {
        const LINE: i32 = 15;
        const SWATCH: i32 = 16;
        const LONGEST: usize = 48;
        let labelled: Vec<_> = (self.series.iter())
            .filter(|series| !series.label.is_empty())
            .collect();
        // Once colours repeat, a legend no longer tells the curves apart.
        if !(1..=COLOURS.len()).contains(&labelled.len()) {
            return Ok(0);
        }
        let (style, left) = (TextStyle::from((FONT, 14)), Y_LABEL_WIDTH as i32 + 6);
        let (mut x, mut y) = (left, 0);
        for series in labelled {
            let label: String = one_line(&series.label).chars().take(LONGEST).collect();
            let width = SWATCH + 4 + area.estimate_text_size(&label, &style)?.0 as i32;
            if x > left && x + width > PANEL_WIDTH as i32 {
                (x, y) = (left, y + LINE);
            }
            let swatch = [x, x + SWATCH].map(|x| (x, y + LINE / 2));
            area.draw(&PathElement::new(swatch, series.stroke()))?;
            area.draw_text(&label, &style, (x + SWATCH + 4, y))?;
            x += width + 14;
        }
        Ok(y + LINE - 4)
    }

    /// The points that can be drawn, in the axes' coordinates.
    fn placed(&self, series: &Series) -> impl Iterator<Item = (f64, f64)> {
        let scaled = |value: f64, log| if log { value.log10() } else { value };
        let points = series
            .points
            .iter()
            .map(move |&(x, y)| (scaled(x, self.log_x), scaled(y, self.log_y)));
        points.filter(|(x, y)| drawable(x) && drawable(y))
    }

    fn y_tick(&self, y: f64) -> String {
        if self.log_y {
            tick(10f64.powf(y))
        } else if self.lanes.is_empty() {
            tick(y)
        } else {
            let lane = self
                .lanes
                .get(-y.round() as usize)
                .filter(|_| (y - y.round()).abs() < 1e-6);
            lane.map(|name| one_line(name)).unwrap_or_default()
        }
    }
}

/// Beyond this the width of an axis could overflow.
fn drawable(value: &f64) -> bool {
    value.abs() < 1e300
}

fn range(values: impl Iterator<Item = f64>, margin: f64) -> Range<f64> {
    let (low, high) = values
        .filter(drawable)
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
            (low.min(value), high.max(value))
        });
    if low > high {
        return 0.0..1.0;
    }
    let flat = high - low <= (1e-9 * high.abs()).max(1e-100);
    let pad = if flat {
        (0.1 * high.abs()).max(1.0)
    } else {
        margin * (high - low)
    };
    low - pad..high + pad
}

fn tick(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

/// Text without line breaks, or the characters that XML forbids or that reorder what is shown.
pub fn one_line(text: &str) -> String {
    let hidden = |c: char| {
        c.is_control()
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    text.replace(hidden, " ")
}
