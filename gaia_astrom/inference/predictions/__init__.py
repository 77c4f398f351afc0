"""What a fit or a posterior says about dates to come, for planning follow-up."""

from gaia_astrom.inference.predictions.campaign import Campaign, plan_campaign
from gaia_astrom.inference.predictions.planning import rank_velocity_dates
from gaia_astrom.inference.predictions.position import predict_elongations, predict_position
from gaia_astrom.inference.predictions.transits import predict_transits
from gaia_astrom.inference.predictions.velocity import predict_velocity
from gaia_astrom.inference.predictions.visibility import observable_times

__all__ = [
    "Campaign",
    "observable_times",
    "plan_campaign",
    "predict_elongations",
    "predict_position",
    "predict_transits",
    "predict_velocity",
    "rank_velocity_dates",
]
