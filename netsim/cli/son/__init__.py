"""The commands that tune a live network."""

import typer

from netsim.cli.son import changes, daily, loop, review, salvage, serve, setup

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Tune a live network, one trial at a time.")
_DAILY = daily.step, changes.changes, daily.deploy, daily.suggest, daily.observe
_REVIEW = review.status, review.confirm, review.withdraw, salvage.salvage
_LOOP = loop.loop, loop.tick, loop.approve, loop.pause, loop.resume, loop.restore
for _command in (setup.init, *_DAILY, *_LOOP, *_REVIEW, setup.recipe, serve.serve, serve.demo):
    app.command()(_command)
