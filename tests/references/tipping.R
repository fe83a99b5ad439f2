# A happy face on the bill, by the server's sex: exercise 9.6 of Gerber and Green (2012).
source("common.R")

tips <- read_data("tipping", "tips.csv")
effects <- coef(lm(tip ~ happyface * female, tips))
interaction <- effects["happyface:female"]
check_published(interaction, 8.887078, 6)
record("effects", male = effects["happyface"], female = effects["happyface"] + interaction, interaction = interaction)
write_figures()
