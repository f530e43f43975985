"""What the models share: the setting, the exactness system and the interior-point method."""
