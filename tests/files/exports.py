"""A small text export in each vendor's layout: its text, its spectra, x unit and y kind."""

import numpy as np

from tests.files.makers import Y2, X, Y, rows

TAB = {"separator": "\t"}
GERMAN = {"separator": ";", "decimal": ","}
PIXEL = np.arange(len(X))
OCEANVIEW = (
    "Data from leaf.txt Node\n\nSpectrometer: QEP1\nXAxis mode: {}\n"
    "Number of Pixels in Spectrum: 40\n>>>>>Begin Spectral Data<<<<<\n"
)
SPECTRASUITE = "SpectraSuite Datendatei\n++++++++\nDatum: heute\n>>>>>Beginn<<<<<\n{}>>>>>Ende<<<<<\n"
ENLIGHTEN = "ENLIGHTEN Version,4.1\nLabel,one\nTechnique,{}\nLaser Wavelength,785.0\nPixel Count,40\n\n"
HORIBA = "#Acq. time (s)=\t3\n#Laser (nm)=\t532\n#AxisType[1]=Spectr\n#AxisUnit[1]=1/cm\n"


def line(*cells, separator="\t"):
    return separator.join(map(str, cells)) + "\n"


def session(titles, groups, table):
    header = "ENLIGHTEN Version,4.1\nLaser Wavelength,,785,,785\nTechnique,,Raman,,Raman\n"
    return f"{header}\n{groups}\n{titles}\n{table}"


EXPORTS = {
    "OceanView": (OCEANVIEW.format("Wavelengths") + rows(X, Y, **TAB), [Y], "nm", None),
    "OceanView Raman": (OCEANVIEW.format("Raman Shifts") + rows(X, Y, **TAB), [Y], "cm-1", "intensity"),
    "OceanView series": (
        OCEANVIEW.format("Wavelengths")
        + line("", "", *X)
        + line("2024-01-01 10:00:00.1", 1704103200100, *Y)
        + line("2024-01-01 10:00:00.2", 1704103200200, *Y2),
        [Y, Y2],
        "nm",
        None,
    ),
    "SpectraSuite": (SPECTRASUITE.format(rows(X, Y, separator="\t", decimal=",")), [Y], "nm", None),
    "Jaz": (SPECTRASUITE.format("W\tD\tR\tS\tP\n" + rows(X, Y2, Y2, Y2, Y, **TAB)), [Y], "nm", None),
    "Avantes": (
        "name: 1\0\0\0\0\nWave ;Sample ;Dark ;Reference;Absorbance\n"
        "[nm] ;[counts] ;[counts] ;[counts] ;[A.U]\n\n" + rows(X, Y2, Y2, Y2, Y, **GERMAN),
        [Y],
        "nm",
        "absorbance",
    ),
    "Wasatch": (
        ENLIGHTEN.format("") + "Pixel,Wavelength,Wavenumber,Processed,Raw\n" + rows(PIXEL, X + 400, X, Y, Y2),
        [Y],
        "cm-1",
        "intensity",
    ),
    "Wasatch cropped": (
        ENLIGHTEN.format("Absorbance") + "Wavelength,Processed\n380,NA\n390,NA\n" + rows(X, Y) + "1190,NA\n",
        [Y],
        "nm",
        "absorbance",
    ),
    "Wasatch session": (
        session("Pixel,Wavenumber,Processed,Dark,Processed,Dark", "WP-1,,a,,b,", rows(PIXEL, X, Y, Y, Y2, Y)),
        [Y, Y2],
        "cm-1",
        "intensity",
    ),
    "Wasatch collated": (
        session(
            "Wavenumber,,a,b,,a,b",
            "WP-1,Processed,,,Dark,,",
            "".join(f"{x},,{a},{b},,7,8\n" for x, a, b in zip(X, Y, Y2, strict=True)),
        ),
        [Y, Y2],
        "cm-1",
        "intensity",
    ),
    "B&W Tek": (
        "File Version;BWSpec4.11\nlaser_wavelength;784,8\n"
        "Pixel;Wavelength;Wavenumber;Raman Shift;Dark;Raw data #1;Dark Subtracted #1;\n"
        "0;  ;  ;  ;1,5;2,5;1,0;\n" + rows(PIXEL + 1, X + 400, 1e7 / X, X, Y2, Y2, Y, end=";", **GERMAN),
        [Y],
        "cm-1",
        "intensity",
    ),
    "Horiba": (HORIBA + rows(X, Y, **TAB), [Y], "cm-1", "intensity"),
    "Horiba map": (
        HORIBA + line("", "", *X) + line(0, 0, *Y) + line(0, 1, *Y2),
        [Y, Y2],
        "cm-1",
        "intensity",
    ),
    "Horiba line scan": (line("", *X) + "".join(line(n / 2, *Y) for n in range(6)), [Y] * 6, None, None),
    "Renishaw": ("#Wave\t\t#Intensity\n" + rows(X[::-1], Y[::-1], **TAB), [Y], None, "intensity"),
    "Renishaw map": (
        "#X\t\t#Y\t\t#Wave\t\t#Intensity\n"
        + "".join(rows(0 * X + n, 0 * X - 3, X[::-1], y[::-1], **TAB) for n, y in enumerate([Y, Y2])),
        [Y, Y2],
        None,
        "intensity",
    ),
    "Renishaw map without titles": (
        "".join(rows(0 * X + n, 0 * X + n, X[::-1], y[::-1], **TAB) for n, y in enumerate([Y, Y2])),
        [Y, Y2],
        None,
        None,
    ),
    "Cary": (
        "one,,two,,\nWavelength (nm),Abs,Wavelength (nm),Abs,\n"
        + rows(X, Y, X, Y2, end=",")
        + "\none,\nCollection Time: 1/15/2014\nCell, 1, 2\n<Current Wavelength> , 225.0\n",
        [Y, Y2],
        "nm",
        "absorbance",
    ),
    "Cary in German": (
        "eins;;\nWellenlänge (nm);%T;\n" + rows(X, Y, end=";", **GERMAN),
        [Y],
        "nm",
        "transmittance",
    ),
    "Cary with commas for both": (
        "one,,\nWavelength (nm),Abs,\n" + rows(X, Y, decimal=",", end=","),
        [Y],
        "nm",
        "absorbance",
    ),
    "JASCO": (
        "TITLE\tx\nDATA TYPE\tINFRARED SPECTRUM\nXUNITS\t1/CM\nYUNITS\t%T\nNPOINTS\t40\nXYDATA\n"
        + rows(X, Y, **TAB)
        + "\n##### Extended Information\n[Comments]\nAccumulation\t16\n",
        [Y],
        "cm-1",
        "transmittance",
    ),
    "Shimadzu quoted": ('"a b - RawData"\n"Wavelength nm.","R%"\n' + rows(X, Y), [Y], "nm", "reflectance"),
    "Shimadzu spaces": (
        '"a b - RawData"\n"Wavelength nm." "Abs."\n' + rows(X, Y, separator=" "),
        [Y],
        "nm",
        "absorbance",
    ),
    "Shimadzu decimal commas": (
        '"a - RawData"\n"Wavelength nm."\t"T%"\n' + rows(X, Y, separator="\t", decimal=","),
        [Y],
        "nm",
        "transmittance",
    ),
    "Shimadzu IRsolution": (
        "##TITLE=No Description\n##DATA TYPE=INFRARED SPECTRUM\n##XUNITS=1/CM\n##YUNITS=%T\n"
        + rows(X, Y, **TAB),
        [Y],
        "cm-1",
        "transmittance",
    ),
    "OMNIC": ("".join(f"{x:e},{y:e}\n" for x, y in zip(X, Y, strict=True)), [Y], None, None),
    "OMNIC decimal commas": (
        "".join(f"{x:e};{y:e}\n".replace(".", ",") for x, y in zip(X, Y, strict=True)),
        [Y],
        None,
        None,
    ),
    "PerkinElmer ASC": (
        "PE IR       ASCII PEDS\n-1\na.asc\n1 0 0\n#HDR\n-1\n-1\n"
        "#GR\nCM-1\nA\n0.0002\n0.0\n400\n20\n40\n#DATA\n" + rows(X, Y, **TAB),
        [Y],
        "cm-1",
        "absorbance",
    ),
    "PerkinElmer CSV": (
        "Created as New Dataset,Sample 001\ncm-1,%T\n" + rows(X, Y),
        [Y],
        "cm-1",
        "transmittance",
    ),
    "RRUFF": (
        "##NAMES=Quartz\n##RRUFFID=R040031\n##FILETYPE=Raman RAW\n##RAMAN WAVELENGTH=532\n"
        + rows(X, Y, separator=", "),
        [Y],
        "cm-1",
        "intensity",
    ),
    "ECOSTRESS": (
        "Name: Alkalic  Granite\nType: Rock\nClass: Igneous\nSubclass: Felsic\nSample No.: H1\n"
        "X Units: Wavelength (micrometers)\nY Units: Reflectance (percent)\nNumber of X Values: 40\n"
        "Additional Information: none\n\n" + rows(X, Y, **TAB),
        [Y],
        "um",
        "reflectance",
    ),
}
