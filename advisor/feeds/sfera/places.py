"""Places as a driver knows them: by their location codes, and by the line's kilometres."""

from bisect import bisect_right
from collections.abc import Iterable
from xml.etree.ElementTree import Element

from advisor.feeds.sfera.documents import leaf, node


def location_reference(code: str) -> Element:
    """Ties a timing point to its location."""
    return node("TAF_TAP_LocationReference", *_country_and_number(code))


def location(code: str, name: str, at: float) -> Element:
    """A location, as an area without length: a railway states only where trains stop or pass."""
    name_element = leaf("teltsi_PrimaryLocationName", name)
    return node(
        "TAF_TAP_Location",
        node("TAF_TAP_LocationIdent", *_country_and_number(code), name_element),
        startEndQualifier="StartsEnds",
        startLocation=at,
        endLocation=at,
    )


def _country_and_number(code: str) -> tuple[Element, Element]:
    number = code[2:].lstrip("0")
    return leaf("teltsi_CountryCodeISO", code[:2]), leaf("teltsi_LocationPrimaryCode", number)


def kilometres(posts: list[tuple[float, float]], offsets: Iterable[float]) -> Element:
    """The kilometre of each post, and of each of the `offsets` as a virtual marker.

    SBB's client looks a place's kilometre up by its exact offset, and does not interpolate.
    """
    real = dict(posts)
    points = (
        node(
            "KilometreReferencePoint",
            node(
                "KM_Reference",
                kmRef=round(_kilometre(posts, at), 3),
                virtualMarker=None if at in real else "true",
            ),
            location=at,
        )
        for at in sorted({*real, *offsets})
    )
    return node("SP_ContextInformation", *points)


def _kilometre(posts: list[tuple[float, float]], at: float) -> float:
    """Read off the line through the posts on either side, or through the outermost two."""
    index = bisect_right(posts, at, 1, len(posts) - 1, key=lambda post: post[0])
    (before, km_before), (after, km_after) = posts[index - 1], posts[index]
    return km_before + (km_after - km_before) * (at - before) / (after - before)
