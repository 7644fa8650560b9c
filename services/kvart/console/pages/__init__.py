"""Every page. To add one, write a module with its `PAGES` and name it here. The menu follows this order."""

from kvart.console.pages import (
    access,
    areas,
    audit,
    closings,
    correction,
    corrections,
    datahub,
    deadlines,
    messages,
    overview,
    points,
    switch_forms,
    switches,
    upload,
)

PAGES = [
    page
    for module in (
        overview,
        corrections,
        correction,
        datahub,
        switch_forms,
        switches,
        deadlines,
        upload,
        messages,
        audit,
        areas,
        closings,
        points,
        access,
    )
    for page in module.PAGES
]
