"""Each command's options in groups, with the common ones first."""

from itertools import groupby

import click

#: An option has the same group in every command. One that is not listed is a common one.
_GROUPS = {
    "Trees": "trees expand empty_as_zero trees_since",
    "Calibration and small areas": "calibrate totals small_area write_weights",
    "Classes and map accuracy": "map legend",
    "Change and years": "since per_year year fixed_domain",
    "Plots that were not measured": "status status_words response_classes",
    "Joined samples": "others shares",
    "Errors": "variance confidence parts_file",
    "Your own strata and probabilities": "allocation min_per_stratum proportional_to size_floor",
    "The frame and its variables": "mask nodata fill cell_size aux_weights scale",
    "Reading files": "encoding decimal sheet",
    "Tuning": "n_strata sequence_length iterations temperature cooling",
    "Running": "workers scheduler partition_size overwrite",
}
#: Where an option means something else, or matters less.
_EXCEPTIONS = {
    "estimate": {
        "population": "Calibration and small areas",
        "nodata": "Calibration and small areas",
        "categorical": "Classes and map accuracy",
        "panel": "Change and years",
        "id": "Reading files",
        **dict.fromkeys(["seed", "panels", "reserves", "more"], "A draw that is not recorded"),
    },
    **{
        command: dict.fromkeys(["categorical", "coordinates", "crs"], "The frame and its variables")
        for command in ("design", "plan", "compare", "size")
    },
}
_TITLES = ["Options", *_GROUPS, "A draw that is not recorded"]
_GROUP_OF = {name: title for title, names in _GROUPS.items() for name in names.split()}


class GroupedCommand(click.Command):
    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        return sorted(super().get_params(ctx), key=lambda each: _TITLES.index(self.group_of(each)))

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        every = (each for each in self.get_params(ctx) if isinstance(each, click.Option))
        for title, options in groupby(every, self.group_of):
            with formatter.section(title):
                formatter.write_dl([row for each in options if (row := each.get_help_record(ctx))])

    def group_of(self, option: click.Parameter) -> str:
        name = str(option.name)
        return _EXCEPTIONS.get(str(self.name), {}).get(name) or _GROUP_OF.get(name, "Options")
